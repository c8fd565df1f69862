/* The table of calls (-z mcpt,calls), and the calls and arrows of Telephony > VoIP Calls.
 *
 * SPDX-License-Identifier: MIT OR Apache-2.0
 */

#include "packet-mcpt.h"

#include <epan/stat_tap_ui.h>
#include <epan/tap-voip.h>
#include <epan/tap.h>

#define TITLE "MCPTT Calls"

enum { NUMBER, START, LENGTH, GROUP, PARTICIPANTS, BURSTS, CANCELLATIONS, PROBLEMS, ENCODING, COLUMNS };

static stat_tap_table_item columns[COLUMNS] = {
    { TABLE_ITEM_UINT, TAP_ALIGN_RIGHT, "Call", "%5u" },
    { TABLE_ITEM_FLOAT, TAP_ALIGN_RIGHT, "Start (s)", "%10.3f" },
    { TABLE_ITEM_FLOAT, TAP_ALIGN_RIGHT, "Length (s)", "%11.3f" },
    { TABLE_ITEM_STRING, TAP_ALIGN_LEFT, "Group", "%-6s" },
    { TABLE_ITEM_UINT, TAP_ALIGN_RIGHT, "Participants", "%13u" },
    { TABLE_ITEM_UINT, TAP_ALIGN_RIGHT, "Talk bursts", "%12u" },
    { TABLE_ITEM_UINT, TAP_ALIGN_RIGHT, "Cancellations", "%14u" },
    { TABLE_ITEM_UINT, TAP_ALIGN_RIGHT, "Problems", "%9u" },
    { TABLE_ITEM_UINT, TAP_ALIGN_RIGHT, "In encoding", "%12u" },
};

/* What one listener has counted. */
typedef struct count {
    struct count *next;
    const stat_data_t *listener;
    mcpt_calls *calls;
    /* From a call's number to its row plus 1. */
    wmem_tree_t *rows;
    unsigned row_count;
    /* Wireshark has one table for all listeners. Where there are several, each gets a copy. */
    stat_tap_table_ui copy;
} count;

static int table_tap = -1, voip_tap = -1;
static count *counts;
/* How many listeners have been started with no datagram in between, as several -z are. */
static unsigned listeners;

static void forget_counts(void)
{
    while (counts != NULL) {
        count *first = counts;

        counts = first->next;
        mcpt_calls_free(first->calls);
        wmem_tree_destroy(first->rows, false, false);
        /* The listener points at a copy for as long as it lives. */
        if (first->copy.tables == NULL)
            wmem_free(NULL, first);
    }
}

static void free_cell(stat_tap_table *table _U_, unsigned row _U_, unsigned column, stat_tap_table_item_type *cell)
{
    if (column == GROUP) {
        wmem_free(NULL, (char *)cell->value.string_value);
        cell->value.string_value = NULL;
    }
}

/* The rows are emptied and not freed, since a dialog that is still open points at them. */
static void reset_table(stat_tap_table *table)
{
    for (unsigned row = 0; row < table->num_elements; row++) {
        free_cell(table, row, GROUP, &table->elements[row][GROUP]);
        for (int column = 0; column < COLUMNS; column++)
            table->elements[row][column].type = TABLE_ITEM_NONE;
    }
    forget_counts();
}

static void add_table(stat_tap_table_ui *ui)
{
    stat_tap_add_table(ui, stat_tap_init_table(TITLE, COLUMNS, 0, NULL));
}

static void start_table(stat_tap_table_ui *ui)
{
    stat_tap_table *table = stat_tap_find_table(ui, TITLE);

    listeners = counts == NULL ? listeners + 1 : 1;
    forget_counts();
    if (table != NULL)
        reset_table(table);
    else
        add_table(ui);
}

static count *count_of(stat_data_t *listener)
{
    count *found = counts;

    while (found != NULL && found->listener != listener)
        found = found->next;
    if (found != NULL)
        return found;
    found = wmem_new0(listeners > 1 ? wmem_epan_scope() : NULL, count);
    found->next = counts;
    found->listener = listener;
    found->calls = mcpt_calls_new();
    found->rows = wmem_tree_new(NULL);
    if (listeners > 1) {
        found->copy = *listener->stat_tap_data;
        found->copy.tables = NULL;
        add_table(&found->copy);
        listener->stat_tap_data = &found->copy;
    }
    counts = found;
    return found;
}

static stat_tap_table_item_type *cells_of(count *counted, uint32_t number)
{
    stat_tap_table *table = stat_tap_find_table(counted->listener->stat_tap_data, TITLE);
    unsigned row = GPOINTER_TO_UINT(wmem_tree_lookup32(counted->rows, number));

    if (row == 0) {
        stat_tap_table_item_type cells[COLUMNS] = { 0 };

        for (int column = 0; column < COLUMNS; column++)
            cells[column].type = columns[column].type;
        row = ++counted->row_count;
        stat_tap_init_table_row(table, row - 1, COLUMNS, cells);
        wmem_tree_insert32(counted->rows, number, GUINT_TO_POINTER(row));
    }
    return table->elements[row - 1];
}

static tap_packet_status count_datagram(void *listener, packet_info *pinfo, epan_dissect_t *edt _U_,
                                        const void *datagram, tap_flags_t flags _U_)
{
    count *counted = count_of(listener);
    const mcpt_call *call = mcpt_calls_add(counted->calls, mcpt_capture, datagram);
    stat_tap_table_item_type *cells;
    int64_t start_ns;

    if (call == NULL)
        return TAP_PACKET_DONT_REDRAW;
    start_ns = (int64_t)(call->start_ns - mcpt_frame_time(pinfo) + mcpt_nanoseconds(&pinfo->rel_ts));
    cells = cells_of(counted, call->number);
    free_cell(NULL, 0, GROUP, &cells[GROUP]);
    cells[NUMBER].value.uint_value = call->number;
    cells[START].value.float_value = (double)start_ns / NS_PER_SECOND;
    cells[LENGTH].value.float_value = (double)call->length_ns / NS_PER_SECOND;
    cells[GROUP].value.string_value = wmem_strdup(NULL, call->group_label);
    cells[PARTICIPANTS].value.uint_value = call->participants;
    cells[BURSTS].value.uint_value = (unsigned)call->talk_bursts;
    cells[CANCELLATIONS].value.uint_value = (unsigned)call->cancellations;
    cells[PROBLEMS].value.uint_value = (unsigned)call->problems;
    cells[ENCODING].value.uint_value = (unsigned)call->encoding_problems;
    return TAP_PACKET_REDRAW;
}

bool mcpt_voip_wanted(void)
{
    return have_tap_listener(voip_tap);
}

static void queue_for_voip(packet_info *pinfo, const mcpt_datagram *datagram, const char *summary)
{
    /* A frame may be dissected at any time, so nothing is summed up here. */
    mcpt_calls *alone = mcpt_calls_new();
    const mcpt_call *call = mcpt_calls_add(alone, mcpt_capture, datagram);

    if (call != NULL) {
        voip_packet_info_t *info = wmem_new0(pinfo->pool, voip_packet_info_t);

        info->protocol_name = wmem_strdup(pinfo->pool, "MCPT");
        info->call_id = wmem_strdup_printf(pinfo->pool, "%u", call->number);
        info->call_comment = wmem_strdup_printf(pinfo->pool, "mcpt.call == %u", call->number);
        info->call_state = call->has_bye ? VOIP_COMPLETED : VOIP_IN_CALL;
        info->call_active_state = call->has_bye ? VOIP_INACTIVE : VOIP_ACTIVE;
        info->from_identity = wmem_strdup(pinfo->pool, call->speaker ? call->speaker : "unknown");
        info->to_identity = wmem_strdup(pinfo->pool, call->group_label);
        info->frame_label = wmem_strdup(pinfo->pool, summary);
        info->frame_comment = info->frame_label;
        tap_queue_packet(voip_tap, pinfo, info);
    }
    mcpt_calls_free(alone);
}

/* The payload lives as long as the frame's dissection, which outlasts the listeners. */
void mcpt_queue_call(packet_info *pinfo, const mcpt_datagram *datagram, const char *summary)
{
    if (pinfo->flags.in_error_pkt)
        return;
    if (have_tap_listener(table_tap))
        tap_queue_packet(table_tap, pinfo, wmem_memdup(pinfo->pool, datagram, sizeof *datagram));
    if (mcpt_voip_wanted())
        queue_for_voip(pinfo, datagram, summary);
}

void mcpt_register_calls(void)
{
    static tap_param filter = { PARAM_FILTER, "filter", "Filter", NULL, true };
    static stat_tap_table_ui ui = {
        .group = TELEPHONY_MENU,
        .title = TITLE,
        .tap_name = "mcpt_calls",
        .cli_string = "mcpt,calls",
        .stat_tap_init_cb = start_table,
        .packet_func = count_datagram,
        .stat_tap_reset_table_cb = reset_table,
        .stat_tap_free_table_item_cb = free_cell,
        .nfields = COLUMNS,
        .fields = columns,
        .nparams = 1,
        .params = &filter,
    };

    table_tap = register_tap(ui.tap_name);
    voip_tap = register_tap("voip");
    register_stat_tap_table_ui(&ui);
    register_shutdown_routine(forget_counts);
}
