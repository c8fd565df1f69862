/* Gets floor control that does not come through UDP: exported PDUs, and TURN channel data.
 *
 * SPDX-License-Identifier: MIT OR Apache-2.0
 */

#include "packet-mcpt.h"

#include <epan/exceptions.h>
#include <wiretap/wtap.h>

#define TAG_HEADER 4

static int proto_before_export = -1;
static int proto_rtcp;
static dissector_handle_t export_handle;

static bool is_ours(tvbuff_t *tvb, packet_info *pinfo)
{
    mcpt_datagram datagram = { 0 };

    mcpt_describe(&datagram, pinfo, tvb, 0, tvb_reported_length(tvb), pinfo->srcport, pinfo->destport);
    return mcpt_pref_look_ahead && proto_is_protocol_enabled(find_protocol_by_id(proto_mcpt)) &&
           mcpt_decoder_claims(mcpt_capture, &datagram);
}

/* The size of an exported PDU's tags, or 0 if they do not end. */
static int tags_size(tvbuff_t *tvb)
{
    int at = 0;

    while (tvb_bytes_exist(tvb, at, TAG_HEADER)) {
        bool is_last = tvb_get_ntohs(tvb, at) == 0;

        at += TAG_HEADER + tvb_get_ntohs(tvb, at + 2);
        if (is_last)
            return tvb_bytes_exist(tvb, at, 1) ? at : 0;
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
    int size = tags_size(tvb);
    tvbuff_t *payload = size ? tvb_new_subset_remaining(tvb, size) : NULL;
    mcpt_datagram other = { 0 };

    if (payload != NULL && is_ours(payload, pinfo)) {
        dissect_tags(tvb_new_subset_length(tvb, 0, size), pinfo, tree, data);
        return size + call_dissector_only(mcpt_handle, payload, pinfo, tree, NULL);
    }
    size = call_dissector_only(export_handle, tvb, pinfo, tree, data);
    /* Signalling and media. Only now are the addresses known. */
    if (payload != NULL && !PINFO_FD_VISITED(pinfo)) {
        mcpt_describe(&other, pinfo, payload, 0, tvb_reported_length(payload), pinfo->srcport, pinfo->destport);
        if (!mcpt_decoder_claims(mcpt_capture, &other))
            mcpt_decoder_observe(mcpt_capture, &other);
    }
    return size;
}

static heuristic_bool_t in_turn(tvbuff_t *tvb, packet_info *pinfo, proto_tree *tree, void *data)
{
    return is_ours(tvb, pinfo) && dissect_mcpt(tvb, pinfo, tree, data) > 0;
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
