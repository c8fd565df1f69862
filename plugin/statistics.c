/* The counts (-z mcpt,tree) and the response times (-z mcpt,srt). The library names their rows.
 *
 * SPDX-License-Identifier: MIT OR Apache-2.0
 */

#include "packet-mcpt.h"

#include <epan/srt_table.h>
#include <epan/stats_tree.h>
#include <epan/tap.h>

static int tap = -1;

bool mcpt_statistics_wanted(void)
{
    return have_tap_listener(tap);
}

/* Listeners run after the whole frame, when the tree may hold another datagram, so they get copies. */
void mcpt_queue_statistics(packet_info *pinfo, const mcpt_tree *items)
{
    const mcpt_statistic *statistic;
    wmem_array_t *copies = NULL;

    for (size_t i = 0; (statistic = mcpt_tree_statistic(items, i)) != NULL; i++) {
        mcpt_statistic copy = { wmem_strdup(pinfo->pool, statistic->heading),
                                wmem_strdup(pinfo->pool, statistic->row), statistic->time_ns };

        if (copies == NULL)
            copies = wmem_array_new(pinfo->pool, sizeof copy);
        wmem_array_append_one(copies, copy);
    }
    if (copies != NULL)
        tap_queue_packet(tap, pinfo, copies);
}

static const mcpt_statistic *statistic_at(const void *copies, unsigned index)
{
    wmem_array_t *array = (wmem_array_t *)copies;

    return index < wmem_array_get_count(array) ? wmem_array_index(array, index) : NULL;
}

/* Headings appear with their first count. */
static void start_counts(stats_tree *counts _U_)
{
}

static tap_packet_status add_counts(stats_tree *counts, packet_info *pinfo _U_, epan_dissect_t *edt _U_,
                                    const void *copies, tap_flags_t flags _U_)
{
    const mcpt_statistic *statistic;

    for (unsigned i = 0; (statistic = statistic_at(copies, i)) != NULL; i++) {
        if (statistic->time_ns < 0)
            tick_stat_node(counts, statistic->row, tick_stat_node(counts, statistic->heading, 0, true), false);
    }
    return TAP_PACKET_REDRAW;
}

static void start_times(struct register_srt *srt _U_, GArray *tables)
{
    init_srt_table("MCPTT floor control", NULL, tables, 0, "Request", NULL, NULL);
}

static int row_of(srt_stat_table *table, const char *name)
{
    int row = 0;

    while (row < table->num_procs && strcmp(table->procedures[row].procedure, name) != 0)
        row++;
    if (row == table->num_procs)
        init_srt_table_row(table, row, name);
    return row;
}

static tap_packet_status add_times(void *listener, packet_info *pinfo, epan_dissect_t *edt _U_,
                                   const void *copies, tap_flags_t flags _U_)
{
    srt_stat_table *table = g_array_index(((srt_data_t *)listener)->srt_array, srt_stat_table *, 0);
    const mcpt_statistic *statistic;

    for (unsigned i = 0; (statistic = statistic_at(copies, i)) != NULL; i++) {
        nstime_t elapsed = mcpt_nstime(statistic->time_ns), asked;

        if (statistic->time_ns < 0)
            continue;
        nstime_delta(&asked, &pinfo->abs_ts, &elapsed);
        add_srt_table_data(table, row_of(table, statistic->row), &asked, pinfo);
    }
    return TAP_PACKET_REDRAW;
}

void mcpt_register_statistics(void)
{
    tap = register_tap("mcpt");
    stats_tree_register_plugin("mcpt", "mcpt", "MCPTT Floor Control", 0, add_counts, start_counts, NULL);
    register_srt_table(proto_mcpt, "mcpt", 1, add_times, start_times, NULL);
}
