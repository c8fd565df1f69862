/* Gets floor control that does not come through UDP: exported PDUs, and TURN channel data.
 *
 * SPDX-License-Identifier: MIT OR Apache-2.0
 */

#include "packet-mcpt.h"

#include <epan/exceptions.h>
#include <wiretap/wtap.h>

#define TAG_HEADER 4

enum { IPV4_SOURCE = 20, IPV4_DESTINATION, IPV6_SOURCE, IPV6_DESTINATION, SOURCE_PORT = 25, DESTINATION_PORT };

static int proto_before_export = -1;
static int proto_rtcp;
static dissector_handle_t export_handle;

static bool is_ours(const mcpt_datagram *datagram)
{
    return mcpt_pref_look_ahead && proto_is_protocol_enabled(find_protocol_by_id(proto_mcpt)) &&
           mcpt_decoder_claims(mcpt_capture, datagram);
}

static void take_tag(mcpt_datagram *datagram, unsigned tag, tvbuff_t *tvb, int at, int length)
{
    bool is_source = tag == IPV4_SOURCE || tag == IPV6_SOURCE || tag == SOURCE_PORT;
    mcpt_endpoint *end = is_source ? &datagram->source : &datagram->destination;

    if (tag >= IPV4_SOURCE && tag <= IPV6_DESTINATION && (length == 4 || length == 16)) {
        tvb_memcpy(tvb, end->address, at, (size_t)length);
        end->is_ipv6 = length == 16;
    } else if ((tag == SOURCE_PORT || tag == DESTINATION_PORT) && length == 4) {
        end->port = (uint16_t)tvb_get_ntohl(tvb, at);
    }
}

/* Takes the addresses from an exported PDU's tags, since SDP tells by them whose SRTCP is ours.
 * Returns the size of the tags, or 0 if they do not end. */
static int read_tags(mcpt_datagram *datagram, tvbuff_t *tvb)
{
    int at = 0;

    while (tvb_bytes_exist(tvb, at, TAG_HEADER)) {
        unsigned tag = tvb_get_ntohs(tvb, at);
        int length = tvb_get_ntohs(tvb, at + 2);

        if (!tvb_bytes_exist(tvb, at, TAG_HEADER + length + 1))
            break;
        take_tag(datagram, tag, tvb, at + TAG_HEADER, length);
        at += TAG_HEADER + length;
        if (tag == 0)
            return at;
    }
    return 0;
}

/* The tags name the dissector that had the payload when it was exported. If that is RTCP, it is
 * kept out while the tags are shown. */
static void dissect_tags(tvbuff_t *tags, packet_info *pinfo, proto_tree *tree, void *data)
{
    bool was_enabled = proto_is_protocol_enabled(find_protocol_by_id(proto_rtcp));

    proto_set_decoding(proto_rtcp, false);
    TRY {
        call_dissector_only(export_handle, tags, pinfo, tree, data);
    }
    FINALLY {
        proto_set_decoding(proto_rtcp, was_enabled);
    }
    ENDTRY;
}

static int before_export(tvbuff_t *tvb, packet_info *pinfo, proto_tree *tree, void *data)
{
    mcpt_datagram tagged = { 0 }, datagram = { 0 };
    int size = read_tags(&tagged, tvb);
    tvbuff_t *payload;

    if (size == 0)
        return call_dissector_only(export_handle, tvb, pinfo, tree, data);
    payload = tvb_new_subset_remaining(tvb, size);
    mcpt_describe(&datagram, pinfo, payload, 0, tvb_reported_length(payload), 0, 0);
    datagram.source = tagged.source;
    datagram.destination = tagged.destination;
    if (is_ours(&datagram)) {
        dissect_tags(tvb_new_subset_length(tvb, 0, size), pinfo, tree, data);
        return size + call_dissector_only(mcpt_handle, payload, pinfo, tree, NULL);
    }
    /* Signalling and media. */
    if (mcpt_parts_wanted(tree))
        mcpt_note_datagram(pinfo, &datagram);
    if (!PINFO_FD_VISITED(pinfo) && !mcpt_decoder_claims(mcpt_capture, &datagram))
        mcpt_decoder_observe(mcpt_capture, &datagram);
    return call_dissector_only(export_handle, tvb, pinfo, tree, data);
}

static heuristic_bool_t in_turn(tvbuff_t *tvb, packet_info *pinfo, proto_tree *tree, void *data)
{
    mcpt_datagram datagram = { 0 };

    mcpt_describe(&datagram, pinfo, tvb, 0, tvb_reported_length(tvb), pinfo->srcport, pinfo->destport);
    return is_ours(&datagram) && dissect_mcpt(tvb, pinfo, tree, data) > 0;
}

void mcpt_register_wrapped(void)
{
    proto_before_export = proto_register_protocol_in_name_only("Exported PDU, after a look for MCPT",
        "Exported PDU (MCPT look-ahead)", "mcpt_before_export", proto_get_id_by_filter_name("exported_pdu"), FT_PROTOCOL);
}

void mcpt_hand_off_wrapped(void)
{
    proto_rtcp = proto_get_id_by_filter_name("rtcp");
    export_handle = dissector_get_uint_handle(find_dissector_table("wtap_encap"), WTAP_ENCAP_WIRESHARK_UPPER_PDU);
    dissector_add_uint("wtap_encap", WTAP_ENCAP_WIRESHARK_UPPER_PDU, create_dissector_handle(before_export, proto_before_export));
    heur_dissector_add("stun", in_turn, "MCPTT floor control over TURN", "mcpt_stun", proto_mcpt, HEURISTIC_ENABLE);
}
