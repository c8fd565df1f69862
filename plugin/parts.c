/* Marks the SIP and RTP of a call, and offers the conversation filter that keeps them.
 *
 * SPDX-License-Identifier: MIT OR Apache-2.0
 */

#include "packet-mcpt.h"

#include <epan/proto_data.h>

#define MOST_FIELDS 4

static mcpt_tree *parts;
/* The fields that such a frame may have. The first holds the call's number. */
static const header_field_info *fields[MOST_FIELDS];
static size_t field_count;

bool mcpt_parts_wanted(proto_tree *tree)
{
    if (tree == NULL || !mcpt_pref_analysis)
        return false;
    for (size_t i = 0; i < field_count; i++) {
        if (fields[i]->ref_type != HF_REF_TYPE_NONE)
            return true;
    }
    return PTREE_DATA(tree)->visible;
}

void mcpt_note_datagram(packet_info *pinfo, const mcpt_datagram *datagram)
{
    wmem_array_t *datagrams = p_get_proto_data(pinfo->pool, pinfo, proto_mcpt, MCPT_DATAGRAMS);

    if (datagrams == NULL) {
        datagrams = wmem_array_new(pinfo->pool, sizeof *datagram);
        p_add_proto_data(pinfo->pool, pinfo, proto_mcpt, MCPT_DATAGRAMS, datagrams);
    }
    wmem_array_append(datagrams, datagram, 1);
    mcpt_datagram_unwrap(wmem_array_index(datagrams, wmem_array_get_count(datagrams) - 1));
}

/* The items stand outside our protocol's, which a filter takes for floor control. */
void mcpt_add_parts(tvbuff_t *tvb, packet_info *pinfo, proto_tree *tree)
{
    wmem_array_t *datagrams = p_get_proto_data(pinfo->pool, pinfo, proto_mcpt, MCPT_DATAGRAMS);
    const mcpt_item *first;

    mcpt_tree_fill_parts(parts, mcpt_capture, pinfo->num, datagrams ? wmem_array_get_raw(datagrams) : NULL,
                         datagrams ? wmem_array_get_count(datagrams) : 0);
    first = mcpt_tree_item(parts, 0);
    if (first == NULL)
        return;
    p_add_proto_data(pinfo->pool, pinfo, proto_mcpt, MCPT_FIRST_CALL, GUINT_TO_POINTER((unsigned)first->number));
    mcpt_add_items(parts, tvb, pinfo, tree);
}

static unsigned call_of(packet_info *pinfo)
{
    unsigned of_message = mcpt_decoder_call(mcpt_capture, pinfo->num);

    return of_message ? of_message : GPOINTER_TO_UINT(p_get_proto_data(pinfo->pool, pinfo, proto_mcpt, MCPT_FIRST_CALL));
}

static filter_bool_t has_call(FILTER_PARAMETERS)
{
    return call_of(pinfo) != 0;
}

static char *call_filter(FILTER_PARAMETERS)
{
    return wmem_strdup_printf(NULL, "%s == %u", fields[0]->abbrev, call_of(pinfo));
}

static void end_pass(void)
{
    mcpt_decoder_end_pass(mcpt_capture);
}

static void free_parts(void)
{
    mcpt_tree_free(parts);
    parts = NULL;
}

void mcpt_register_parts(void)
{
    parts = mcpt_tree_new();
    register_postseq_cleanup_routine(end_pass);
    register_shutdown_routine(free_parts);
    REGISTER_CONVERSATION_FILTER("mcpt", "MCPTT call", has_call, call_filter);
}

void mcpt_hand_off_parts(void)
{
    field_count = 0;
    for (size_t i = 0; i < mcpt_field_count() && field_count < MOST_FIELDS; i++) {
        if (mcpt_bindings[i].field->flags & MCPT_FIELD_ANY_FRAME)
            fields[field_count++] = mcpt_bindings[i].info;
    }
}
