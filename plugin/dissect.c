/* Has the library decode a datagram, then copies its items into Wireshark's tree and columns.
 *
 * SPDX-License-Identifier: MIT OR Apache-2.0
 */

#include "packet-mcpt.h"

#include <epan/exceptions.h>
#include <epan/show_exception.h>
#include <wiretap/wtap.h>
#include <wsutil/bits_ctz.h>

#define MAX_DEPTH 8

static mcpt_tree *items;
/* What `items` was last told to produce, if that was for a pass without a tree. */
static uint32_t selected_without_tree = UINT32_MAX;
static dissector_handle_t rtcp_handle;

bool mcpt_ends_info;

/* Asks only for what this pass can use. */
static void select_items(packet_info *pinfo, proto_tree *tree)
{
    uint32_t with = (pinfo->cinfo || mcpt_voip_wanted() ? MCPT_WITH_SUMMARY : 0) |
                    (mcpt_statistics_wanted() ? MCPT_WITH_STATISTICS : 0);

    /* Without a tree, nothing else can change. */
    if (tree == NULL && with == selected_without_tree)
        return;
    selected_without_tree = tree == NULL ? with : UINT32_MAX;
    if (tree != NULL && PTREE_DATA(tree)->visible) {
        mcpt_tree_select(items, with | MCPT_WITH_LINES, NULL, 0);
        return;
    }
    /* A column or -e may show the line of the protocol. */
    if (tree != NULL && mcpt_bindings[0].info->ref_type > HF_REF_TYPE_DIRECT)
        with |= MCPT_WITH_LINES;
    mcpt_tree_select(items, with, mcpt_wanted_fields(tree), mcpt_field_count());
}

static proto_item *add_value(proto_tree *tree, tvbuff_t *tvb, const mcpt_binding *binding, const mcpt_item *item)
{
    int hf = binding->hf, start = (int)item->start, length = (int)item->length;
    uint32_t mask = (uint32_t)binding->info->bitmask;

    switch (item->field->type) {
    case MCPT_TYPE_BOOL:
        return proto_tree_add_boolean(tree, hf, tvb, start, length, !item->number ? 0 : mask ? mask : 1);
    case MCPT_TYPE_UNSIGNED:
    case MCPT_TYPE_FRAME:
        return proto_tree_add_uint(tree, hf, tvb, start, length, (uint32_t)item->number << (mask ? ws_ctz(mask) : 0));
    case MCPT_TYPE_SIGNED:
        return proto_tree_add_int(tree, hf, tvb, start, length, (int32_t)item->number);
    case MCPT_TYPE_REAL:
        return proto_tree_add_double(tree, hf, tvb, start, length, item->real);
    case MCPT_TYPE_TEXT:
        return proto_tree_add_string(tree, hf, tvb, start, length, item->text);
    case MCPT_TYPE_TIME: {
        nstime_t time = mcpt_nstime(item->number);

        return proto_tree_add_time(tree, hf, tvb, start, length, &time);
    }
    default:
        /* The value, if there is one, is the octets as they stand. */
        return proto_tree_add_item(tree, hf, tvb, start, length, ENC_NA);
    }
}

static proto_item *add_item(proto_tree *tree, tvbuff_t *tvb, packet_info *pinfo, const mcpt_item *item)
{
    proto_item *added = add_value(tree, tvb, &mcpt_bindings[item->field->index], item);

    if (item->line != NULL)
        proto_item_set_text(added, "%s", item->line);
    if (item->field->type == MCPT_TYPE_TIME && mcpt_is_shifted(pinfo))
        proto_item_append_text(added, " (" MCPT_UNSHIFTED ")");
    if (item->field->flags & MCPT_FIELD_COMPUTED)
        proto_item_set_generated(added);
    if (item->flags & MCPT_ITEM_HIDDEN)
        proto_item_set_hidden(added);
    return added;
}

/* A report in the same datagram is the built-in dissector's. If it throws, we go on. */
static void dissect_other_rtcp(tvbuff_t *tvb, packet_info *pinfo, proto_tree *tree)
{
    const char *protocol = pinfo->current_proto;
    bool writable = col_get_writable(pinfo->cinfo, -1);

    col_set_writable(pinfo->cinfo, -1, false);
    TRY {
        call_dissector(rtcp_handle, tvb, pinfo, tree);
    }
    CATCH_BOUNDS_AND_DISSECTOR_ERRORS {
        show_exception(tvb, pinfo, tree, EXCEPT_CODE, GET_MESSAGE);
    }
    ENDTRY;
    col_set_writable(pinfo->cinfo, -1, writable);
    pinfo->current_proto = protocol;
}

static tvbuff_t *add_plaintext(const mcpt_tree *source, tvbuff_t *tvb, packet_info *pinfo)
{
    size_t length;
    const uint8_t *plaintext = mcpt_tree_plaintext(source, &length);
    tvbuff_t *decrypted;

    if (plaintext == NULL)
        return tvb;
    decrypted = tvb_new_child_real_data(tvb, wmem_memdup(pinfo->pool, plaintext, length), (unsigned)length, (int)length);
    add_new_data_source(pinfo, decrypted, "Decrypted SRTCP");
    return decrypted;
}

void mcpt_add_items(const mcpt_tree *source, tvbuff_t *sent, packet_info *pinfo, proto_tree *tree)
{
    /* The latest item at each depth. A subtree is made when its first child comes. */
    struct { proto_item *item; proto_tree *subtree; int ett; } path[MAX_DEPTH];
    tvbuff_t *decrypted = add_plaintext(source, sent, pinfo);
    const mcpt_item *item;
    unsigned open = 0;

    for (size_t i = 0; (item = mcpt_tree_item(source, i)) != NULL; i++) {
        mcpt_binding *binding = &mcpt_bindings[item->field->index];
        tvbuff_t *tvb = item->flags & MCPT_ITEM_DECRYPTED ? decrypted : sent;
        proto_tree *parent = tree;
        proto_item *added;

        /* If a filter left out the parent, the nearest ancestor stands in. */
        open = MIN(open, item->depth);
        if (open > 0) {
            if (path[open - 1].subtree == NULL)
                path[open - 1].subtree = proto_item_add_subtree(path[open - 1].item, path[open - 1].ett);
            parent = path[open - 1].subtree;
        }
        if (item->flags & MCPT_ITEM_FOREIGN) {
            dissect_other_rtcp(tvb_new_subset_length(tvb, (int)item->start, (int)item->length), pinfo, tree);
            continue;
        }
        if (mcpt_is_finding(item->field)) {
            expert_add_info_format(pinfo, parent, &binding->expert, "%s", item->text);
            continue;
        }
        if (binding->info == NULL)
            continue;
        added = add_item(parent, tvb, pinfo, item);
        if (open == item->depth && open < MAX_DEPTH && !(item->flags & MCPT_ITEM_HIDDEN)) {
            path[open].item = added;
            path[open].subtree = NULL;
            path[open++].ett = binding->ett;
        }
    }
}

/* The part of `tvb` that holds the datagram: all of it, unless it is a copy in HEP. */
static tvbuff_t *unwrap(mcpt_datagram *datagram, tvbuff_t *tvb)
{
    const uint8_t *start = datagram->payload;

    if (!mcpt_datagram_unwrap(datagram))
        return tvb;
    return tvb_new_subset_length(tvb, (int)(datagram->payload - start), (int)datagram->length);
}

static void read_comments(packet_info *pinfo)
{
    wtap_block_t block = pinfo->rec->block;
    char *comment;

    for (unsigned i = 0; block != NULL && wtap_block_get_nth_string_option_value(block, OPT_COMMENT, i, &comment) == WTAP_OPTTYPE_SUCCESS; i++)
        mcpt_decoder_read_comment(mcpt_capture, pinfo->num, comment);
}

int dissect_mcpt(tvbuff_t *tvb, packet_info *pinfo, proto_tree *tree, void *data _U_)
{
    int captured = (int)tvb_captured_length(tvb);
    /* Whoever sent us here, the look-ahead or the user, vouches for the flow. */
    mcpt_datagram datagram = {
        .flags = MCPT_DATAGRAM_KNOWN_FLOW | (uint32_t)mcpt_ip_identification << MCPT_DATAGRAM_IP_ID_SHIFT
    };
    mcpt_result result = MCPT_OK;

    mcpt_describe(&datagram, pinfo, tvb, 0, MAX(mcpt_sent_length, tvb_reported_length(tvb)), pinfo->srcport, pinfo->destport);
    tvb = unwrap(&datagram, tvb);
    /* The copy in an ICMP error is no new message. */
    if (!PINFO_FD_VISITED(pinfo) && !pinfo->flags.in_error_pkt && mcpt_pref_analysis) {
        result = mcpt_decoder_observe(mcpt_capture, &datagram);
        read_comments(pinfo);
    }
    if (result != MCPT_INTERNAL_ERROR) {
        select_items(pinfo, tree);
        result = mcpt_tree_fill(items, mcpt_capture, &datagram);
    }
    if (result == MCPT_NOT_FLOOR_CONTROL)
        return 0;
    if (result != MCPT_OK)
        REPORT_DISSECTOR_BUG("%s", mcpt_result_text(result));

    col_add_str(pinfo->cinfo, COL_PROTOCOL, mcpt_tree_protocol(items));
    col_add_str(pinfo->cinfo, COL_INFO, mcpt_tree_summary(items));
    /* The frame may hold further packets. */
    col_set_fence(pinfo->cinfo, COL_INFO);
    mcpt_ends_info = true;
    mcpt_queue_statistics(pinfo, items);
    if (!pinfo->flags.in_error_pkt) {
        mcpt_queue_for_tables(pinfo, &datagram);
        if (mcpt_voip_wanted())
            mcpt_queue_for_voip(pinfo, &datagram, mcpt_tree_summary(items));
    }
    mcpt_add_items(items, tvb, pinfo, tree);
    /* Throws if the capture cut the frame, which marks it in Wireshark's usual way. */
    tvb_ensure_bytes_exist(tvb, 0, (int)tvb_reported_length(tvb));
    return captured;
}

static void free_items(void)
{
    mcpt_tree_free(items);
    items = NULL;
}

void mcpt_register_dissection(void)
{
    items = mcpt_tree_new();
    register_shutdown_routine(free_items);
}

void mcpt_hand_off_dissection(void)
{
    rtcp_handle = find_dissector_add_dependency("rtcp", proto_mcpt);
}
