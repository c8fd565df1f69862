/* A test against a stored capture. It passes if nothing in the capture is wrong, and a cancellation
 * has removed somebody from the queue. It compiles as C and as C++.
 *
 *     cc test_capture.c $(pkg-config --cflags --libs mcpt) -o test_capture
 *     ./test_capture call.pcap
 */

#include <mcpt.h>

static size_t count_removed(const mcpt_trace *trace)
{
    const mcpt_table *table = mcpt_trace_table(trace, MCPT_TABLE_CANCELLATIONS);
    size_t removed = 0;

    for (size_t row = 0; row < mcpt_table_row_count(table); row++) {
        if (mcpt_table_get(table, row, "outcome")->number != MCPT_OUTCOME_REMOVED)
            continue;
        printf("frame %s: %s was removed\n", mcpt_table_get(table, row, "frame")->text,
               mcpt_table_get(table, row, "user")->text);
        removed++;
    }
    return removed;
}

int main(int argc, char **argv)
{
    mcpt_trace *trace;
    bool passes = false;

    if (argc != 2) {
        fprintf(stderr, "usage: %s CAPTURE\n", argv[0]);
        return 2;
    }
    /* In place of NULL, mcpt_options would bring keys, timers and allowances. */
    trace = mcpt_trace_open(argv[1], NULL);
    if (mcpt_trace_verdict(trace) != MCPT_VERDICT_PASS)
        fputs(mcpt_trace_explain(trace), stderr);
    else if (count_removed(trace) == 0)
        fprintf(stderr, "%s: no cancellation removed anybody\n", argv[1]);
    else
        passes = true;
    mcpt_trace_free(trace);
    return passes ? 0 : 1;
}
