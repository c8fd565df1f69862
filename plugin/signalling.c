/* Shows the library the SIP that does not come by UDP. Wireshark's own display of it is unchanged.
 *
 * SPDX-License-Identifier: MIT OR Apache-2.0
 */

#include "packet-mcpt.h"

#define PROTOCOL_ESP 50
#define SCTP_HEADER 12
#define TCP_HEADER 20
#define TCP_SYN 0x02

static int proto_before_tcp = -1;
static int proto_before_sctp = -1;
static int proto_before_esp = -1;
static int proto_before_sdp = -1;
static dissector_handle_t tcp_handle;
static dissector_handle_t sctp_handle;
static dissector_handle_t esp_handle;
static dissector_handle_t sdp_handle;

static bool is_first_look(packet_info *pinfo)
{
    return mcpt_pref_look_ahead && !PINFO_FD_VISITED(pinfo) && !pinfo->flags.in_error_pkt &&
           proto_is_protocol_enabled(find_protocol_by_id(proto_mcpt));
}

static int before_tcp(tvbuff_t *tvb, packet_info *pinfo, proto_tree *tree, void *data)
{
    unsigned length = tvb_captured_length(tvb);
    unsigned header = length > TCP_HEADER ? 4u * (tvb_get_ntohs(tvb, 12) >> 12) : length;

    if (header < length && is_first_look(pinfo)) {
        mcpt_datagram segment = { 0 };

        mcpt_describe(&segment, pinfo, tvb, (int)header, length - header, tvb_get_ntohs(tvb, 0), tvb_get_ntohs(tvb, 2));
        mcpt_decoder_observe_tcp(mcpt_capture, &segment, tvb_get_ntohl(tvb, 4) + !!(tvb_get_ntohs(tvb, 12) & TCP_SYN));
    }
    return call_dissector_only(tcp_handle, tvb, pinfo, tree, data);
}

static int before_sctp(tvbuff_t *tvb, packet_info *pinfo, proto_tree *tree, void *data)
{
    unsigned length = tvb_captured_length(tvb);

    if (length > SCTP_HEADER && is_first_look(pinfo)) {
        mcpt_datagram packet = { 0 };

        mcpt_describe(&packet, pinfo, tvb, 0, length, tvb_get_ntohs(tvb, 0), tvb_get_ntohs(tvb, 2));
        mcpt_decoder_observe_sctp(mcpt_capture, &packet);
    }
    return call_dissector_only(sctp_handle, tvb, pinfo, tree, data);
}

static int before_esp(tvbuff_t *tvb, packet_info *pinfo, proto_tree *tree, void *data)
{
    if (is_first_look(pinfo)) {
        mcpt_datagram packet = { 0 };

        mcpt_describe(&packet, pinfo, tvb, 0, tvb_captured_length(tvb), 0, 0);
        mcpt_decoder_observe_esp(mcpt_capture, &packet);
    }
    return call_dissector_only(esp_handle, tvb, pinfo, tree, data);
}

/* Under TLS and other transports that only Wireshark opens, SDP still says what SRTCP is ours. */
static int before_sdp(tvbuff_t *tvb, packet_info *pinfo, proto_tree *tree, void *data)
{
    unsigned length = tvb_captured_length(tvb);

    if (length > 0 && is_first_look(pinfo))
        mcpt_decoder_read_sdp(mcpt_capture, tvb_get_ptr(tvb, 0, (int)length), length);
    return call_dissector_only(sdp_handle, tvb, pinfo, tree, data);
}

void mcpt_register_signalling(void)
{
    proto_before_tcp = proto_register_protocol_in_name_only("TCP, after a look for MCPT", "TCP (MCPT look-ahead)",
        "mcpt_before_tcp", proto_get_id_by_filter_name("tcp"), FT_PROTOCOL);
    proto_before_sctp = proto_register_protocol_in_name_only("SCTP, after a look for MCPT", "SCTP (MCPT look-ahead)",
        "mcpt_before_sctp", proto_get_id_by_filter_name("sctp"), FT_PROTOCOL);
    proto_before_esp = proto_register_protocol_in_name_only("ESP, after a look for MCPT", "ESP (MCPT look-ahead)",
        "mcpt_before_esp", proto_get_id_by_filter_name("esp"), FT_PROTOCOL);
    proto_before_sdp = proto_register_protocol_in_name_only("SDP, after a look for MCPT", "SDP (MCPT look-ahead)",
        "mcpt_before_sdp", proto_get_id_by_filter_name("sdp"), FT_PROTOCOL);
}

void mcpt_hand_off_signalling(void)
{
    tcp_handle = dissector_get_uint_handle(find_dissector_table("ip.proto"), PROTOCOL_TCP);
    sctp_handle = dissector_get_uint_handle(find_dissector_table("ip.proto"), PROTOCOL_SCTP);
    esp_handle = dissector_get_uint_handle(find_dissector_table("ip.proto"), PROTOCOL_ESP);
    sdp_handle = find_dissector("sdp");
    dissector_add_uint("ip.proto", PROTOCOL_TCP, create_dissector_handle(before_tcp, proto_before_tcp));
    dissector_add_uint("ip.proto", PROTOCOL_SCTP, create_dissector_handle(before_sctp, proto_before_sctp));
    dissector_add_uint("ip.proto", PROTOCOL_ESP, create_dissector_handle(before_esp, proto_before_esp));
    dissector_add_string("media_type", "application/sdp", create_dissector_handle(before_sdp, proto_before_sdp));
}
