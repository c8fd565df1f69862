/* Gets the packets to the dissector.
 *
 * The built-in RTCP dissector decodes MCPT itself and never consults rtcp.app.name for it, and its
 * heuristic overtakes any of ours as soon as one RTCP report goes by. So a look-ahead stands in
 * front of UDP and points the flow's conversation, which UDP tries first, at us or back.
 *
 * SPDX-License-Identifier: MIT OR Apache-2.0
 */

#include "packet-mcpt.h"

#include <epan/ipproto.h>

#define UDP_HEADER 8

static int proto_before_udp = -1;
static int proto_before_sdp = -1;
static protocol_t *protocol;
static dissector_handle_t udp_handle;
static dissector_handle_t sdp_handle;
/* Until a flow has been taken, other traffic needs no conversation lookup. */
static bool has_taken_a_flow;

static bool is_first_look(packet_info *pinfo)
{
    return !PINFO_FD_VISITED(pinfo) && proto_is_protocol_enabled(protocol);
}

/* Changes the flow's dissector from this frame on, if it is not the right one already. */
static void steer(packet_info *pinfo, const mcpt_datagram *datagram, bool is_ours)
{
    conversation_t *flow = mcpt_udp_flow(pinfo, datagram->source.port, datagram->destination.port, is_ours);
    dissector_handle_t current = flow ? conversation_get_dissector(flow, pinfo->num) : NULL;

    if (is_ours == (current == mcpt_handle))
        return;
    if (!is_ours) {
        conversation_set_dissector_from_frame_number(flow, pinfo->num, conversation_get_proto_data(flow, proto_mcpt));
        conversation_delete_proto_data(flow, proto_mcpt);
        return;
    }
    if (current != NULL)
        conversation_add_proto_data(flow, proto_mcpt, current);
    conversation_set_dissector_from_frame_number(flow, pinfo->num, mcpt_handle);
    has_taken_a_flow = true;
}

static int before_udp(tvbuff_t *tvb, packet_info *pinfo, proto_tree *tree, void *data)
{
    if (mcpt_pref_look_ahead && tvb_captured_length(tvb) >= UDP_HEADER && is_first_look(pinfo)) {
        unsigned length = MAX(MIN(tvb_get_ntohs(tvb, 4), tvb_reported_length(tvb)), UDP_HEADER);
        mcpt_datagram datagram = { 0 };
        bool is_ours;

        mcpt_describe(&datagram, pinfo, tvb, UDP_HEADER, length - UDP_HEADER,
                      tvb_get_ntohs(tvb, 0), tvb_get_ntohs(tvb, 2));
        is_ours = mcpt_decoder_claims(mcpt_capture, &datagram);
        if (is_ours || has_taken_a_flow)
            steer(pinfo, &datagram, is_ours);
        /* Other traffic shows that the capture ran on, so that timers can expire. */
        if (!is_ours)
            mcpt_decoder_observe(mcpt_capture, &datagram);
    }
    return call_dissector_only(udp_handle, tvb, pinfo, tree, data);
}

/* The SDP dissector sets up nothing for floor control, and SRTCP shows no name. */
static int before_sdp(tvbuff_t *tvb, packet_info *pinfo, proto_tree *tree, void *data)
{
    unsigned length = tvb_captured_length(tvb);

    if (mcpt_pref_look_ahead && length > 0 && is_first_look(pinfo))
        mcpt_decoder_read_sdp(mcpt_capture, tvb_get_ptr(tvb, 0, (int)length), length);
    return call_dissector_only(sdp_handle, tvb, pinfo, tree, data);
}

/* With us as their parent, disabling MCPT would switch off UDP and SDP too. */
void mcpt_register_dispatch(void)
{
    proto_before_udp = proto_register_protocol_in_name_only("UDP, after a look for MCPT", "UDP (MCPT look-ahead)",
        "mcpt_before_udp", proto_get_id_by_filter_name("udp"), FT_PROTOCOL);
    proto_before_sdp = proto_register_protocol_in_name_only("SDP, after a look for MCPT", "SDP (MCPT look-ahead)",
        "mcpt_before_sdp", proto_get_id_by_filter_name("sdp"), FT_PROTOCOL);
}

void mcpt_hand_off_dispatch(void)
{
    protocol = find_protocol_by_id(proto_mcpt);
    udp_handle = find_dissector("udp");
    sdp_handle = find_dissector("sdp");
    dissector_add_uint("ip.proto", IP_PROTO_UDP, create_dissector_handle(before_udp, proto_before_udp));
    dissector_add_string("media_type", "application/sdp", create_dissector_handle(before_sdp, proto_before_sdp));
    dissector_add_uint_range_with_preference("udp.port", "", mcpt_handle);
}

void mcpt_reset_dispatch(void)
{
    has_taken_a_flow = false;
}
