/* Gets the packets to the dissector.
 *
 * The built-in RTCP dissector decodes MCPT itself and never consults rtcp.app.name for it, and its
 * heuristic overtakes any of ours as soon as one RTCP report goes by. So a look-ahead stands in
 * front of UDP and points the flow's conversation, which UDP tries first, at us or back.
 *
 * SPDX-License-Identifier: MIT OR Apache-2.0
 */

#include "packet-mcpt.h"

#include <epan/dissectors/packet-ip.h>
#include <epan/proto_data.h>

#define UDP_HEADER 8
#define GTP_HEADER 8
#define GTP_U_PORT 2152

static int proto_before_udp = -1;
static protocol_t *protocol;
static dissector_handle_t udp_handle, gtp_handle;
/* A bit for each port of a flow that has been taken. Even a conversation with wildcards has one
 * fixed port, so traffic on other ports cannot reach us and needs no conversation lookup. */
static uint8_t taken_ports[(UINT16_MAX + 1) / 8];
static dissector_table_t udp_ports;
static bool has_declared_ports;
/* The frame being dissected, once one of its datagrams has been looked at. */
static uint32_t latest_frame;

uint16_t mcpt_ip_identification;
unsigned mcpt_sent_length;

static void note_taken(unsigned port)
{
    taken_ports[port / 8] |= (uint8_t)(1u << port % 8);
}

static bool was_taken(unsigned port)
{
    return taken_ports[port / 8] >> port % 8 & 1;
}

/* Changes the flow's dissector from this frame on, if it is not the right one already. */
static void steer(packet_info *pinfo, unsigned source_port, unsigned destination_port, bool is_ours)
{
    conversation_t *flow = mcpt_udp_flow(pinfo, source_port, destination_port, is_ours);
    dissector_handle_t current = flow ? conversation_get_dissector(flow, pinfo->num) : NULL;

    if (is_ours) {
        note_taken(source_port);
        note_taken(destination_port);
    }
    if (is_ours == (current == mcpt_handle))
        return;
    if (is_ours && current != NULL)
        conversation_add_proto_data(flow, proto_mcpt, current);
    conversation_set_dissector_from_frame_number(flow, pinfo->num,
                                                 is_ours ? mcpt_handle : conversation_get_proto_data(flow, proto_mcpt));
    /* A conversation has one dissector for each frame, so a frame with several datagrams of one
     * flow is steered on every pass. */
    if (pinfo->num == latest_frame && !PINFO_FD_VISITED(pinfo))
        p_add_proto_data(wmem_file_scope(), pinfo, proto_mcpt, MCPT_STEER_AGAIN, flow);
}

/* Decode As and the port preference, which by themselves lose to a conversation that SDP made. */
static bool is_declared(const mcpt_datagram *datagram)
{
    return has_declared_ports && (dissector_get_uint_handle(udp_ports, datagram->source.port) == mcpt_handle ||
                                  dissector_get_uint_handle(udp_ports, datagram->destination.port) == mcpt_handle);
}

static void look_at_udp(mcpt_datagram *datagram, packet_info *pinfo)
{
    unsigned source_port = datagram->source.port, destination_port = datagram->destination.port;
    bool is_new = !PINFO_FD_VISITED(pinfo) && !pinfo->flags.in_error_pkt;
    bool is_ours = false;

    if (!is_new || !mcpt_decoder_observe_media(mcpt_capture, datagram)) {
        mcpt_datagram_unwrap(datagram);
        datagram->flags = is_declared(datagram) ? MCPT_DATAGRAM_KNOWN_FLOW : 0;
        is_ours = mcpt_decoder_claims(mcpt_capture, datagram);
        /* Signalling and media. */
        if (!is_ours && is_new)
            mcpt_decoder_observe(mcpt_capture, datagram);
    }
    if (is_ours ? mcpt_pref_look_ahead || datagram->flags : was_taken(source_port) || was_taken(destination_port))
        steer(pinfo, source_port, destination_port, is_ours);
    latest_frame = pinfo->num;
}

/* Keeps our summary apart from that of the frame's next packet. */
static void end_info(packet_info *pinfo)
{
    if (!mcpt_ends_info)
        return;
    mcpt_ends_info = false;
    col_set_str(pinfo->cinfo, COL_INFO, "; ");
    col_set_fence(pinfo->cinfo, COL_INFO);
}

/* Whether a G-PDU of version 1 begins there. */
static bool starts_gtp(tvbuff_t *tvb, int offset)
{
    return tvb_bytes_exist(tvb, offset, GTP_HEADER) && (tvb_get_ntohs(tvb, offset) & 0xf0ff) == 0x30ff;
}

/* Receive offload joins packets of GTP-U into one datagram, of which Wireshark reads only the first. */
static void dissect_joined_gtp(tvbuff_t *tvb, packet_info *pinfo, proto_tree *tree)
{
    int offset = UDP_HEADER;

    while (starts_gtp(tvb, offset)) {
        int length = GTP_HEADER + tvb_get_ntohs(tvb, offset + 2);

        if (offset > UDP_HEADER) {
            /* The packet before has left its inner ports there. */
            pinfo->srcport = tvb_get_ntohs(tvb, 0);
            pinfo->destport = tvb_get_ntohs(tvb, 2);
            end_info(pinfo);
            call_dissector(gtp_handle, tvb_new_subset_length(tvb, offset, length), pinfo, tree);
        }
        offset += length;
    }
}

static int before_udp(tvbuff_t *tvb, packet_info *pinfo, proto_tree *tree, void *data)
{
    const ws_ip4 *ip = WS_IP4_PTR(data);
    const ws_ip6 *ip6 = WS_IP6_PTR(data);
    bool is_gtp = false;
    int dissected;

    mcpt_ip_identification = ip ? ip->ip_id : 0;
    end_info(pinfo);
    if (tvb_captured_length(tvb) >= UDP_HEADER && proto_is_protocol_enabled(protocol)) {
        uint64_t header = tvb_get_ntoh64(tvb, 0);
        unsigned source_port = (uint16_t)(header >> 48), destination_port = (uint16_t)(header >> 32);
        unsigned length = (uint16_t)(header >> 16), present = tvb_reported_length(tvb);
        mcpt_datagram datagram = { 0 };
        /* Some tools cut a frame, and give what is left as its original length. */
        unsigned in_ip = ip ? ip->ip_len : ip6 ? ip6->ip6_len : 0;
        bool is_part = length > present && (pinfo->flags.in_error_pkt || pinfo->fragmented || in_ip >= length);

        length = (is_part ? length : length < UDP_HEADER ? present : MIN(length, present)) - UDP_HEADER;
        is_gtp = mcpt_pref_look_ahead && (source_port == GTP_U_PORT || destination_port == GTP_U_PORT);
        mcpt_sent_length = is_part ? length : 0;
        mcpt_describe(&datagram, pinfo, tvb, UDP_HEADER, length, source_port, destination_port);
        if ((mcpt_pref_look_ahead || has_declared_ports) &&
            (!PINFO_FD_VISITED(pinfo) || p_get_proto_data(wmem_file_scope(), pinfo, proto_mcpt, MCPT_STEER_AGAIN)))
            look_at_udp(&datagram, pinfo);
        if (mcpt_parts_wanted(tree))
            mcpt_note_datagram(pinfo, &datagram);
    }
    dissected = call_dissector_only(udp_handle, tvb, pinfo, tree, data);
    if (is_gtp && gtp_handle != NULL)
        dissect_joined_gtp(tvb, pinfo, tree);
    return dissected;
}

/* Any packet shows that the capture ran on, and whether a read filter dropped the one before. */
static int after_frame(tvbuff_t *tvb, packet_info *pinfo, proto_tree *tree, void *data _U_)
{
    if (!PINFO_FD_VISITED(pinfo))
        mcpt_decoder_end_frame(mcpt_capture, pinfo->num, mcpt_frame_time(pinfo));
    latest_frame = 0;
    mcpt_ip_identification = 0;
    mcpt_sent_length = 0;
    mcpt_ends_info = false;
    mcpt_follow_tables();
    if (mcpt_parts_wanted(tree))
        mcpt_add_parts(tvb, pinfo, tree);
    return 0;
}

/* With us as the look-ahead's parent, disabling MCPT would switch off UDP too. */
void mcpt_register_dispatch(void)
{
    proto_before_udp = proto_register_protocol_in_name_only("UDP, after a look for MCPT", "UDP (MCPT look-ahead)",
        "mcpt_before_udp", proto_get_id_by_filter_name("udp"), FT_PROTOCOL);
    register_postdissector(create_dissector_handle(after_frame, proto_register_protocol_in_name_only(
        "End of a frame, for MCPT", "MCPT frame end", "mcpt_after_frame", proto_mcpt, FT_PROTOCOL)));
}

void mcpt_hand_off_dispatch(void)
{
    protocol = find_protocol_by_id(proto_mcpt);
    udp_handle = find_dissector("udp");
    gtp_handle = find_dissector("gtp");
    udp_ports = find_dissector_table("udp.port");
    dissector_add_uint("ip.proto", PROTOCOL_UDP, create_dissector_handle(before_udp, proto_before_udp));
    dissector_add_uint_range_with_preference("udp.port", "", mcpt_handle);
}

static void note_port(const char *table _U_, ftenum_t type _U_, void *port _U_, void *entry, void *data _U_)
{
    has_declared_ports |= dtbl_entry_get_handle(entry) == mcpt_handle;
}

void mcpt_reset_dispatch(void)
{
    memset(taken_ports, 0, sizeof taken_ports);
    has_declared_ports = false;
    dissector_table_foreach("udp.port", note_port, NULL);
}
