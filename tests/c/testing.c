/* Uses what a stack's own tests use, from the project's root. It is compiled as C and as C++. */
#undef NDEBUG
#include <assert.h>
#include <string.h>

#include <mcpt.h>

#define CLIENT "192.0.2.1:40001"
#define SERVER "192.0.2.9:50001"
#define MS 1000000u

static bool says(const mcpt_trace *trace, const char *words)
{
    return strstr(mcpt_trace_explain(trace), words) != NULL;
}

static void reads_tables_and_frames(void)
{
    mcpt_trace *trace = mcpt_trace_open("testdata/cancel-one.pcap", NULL);
    const mcpt_table *requests = mcpt_trace_table(trace, MCPT_TABLE_REQUESTS);
    const mcpt_table *cancellations = mcpt_trace_table(trace, MCPT_TABLE_CANCELLATIONS);
    mcpt_tree *tree = mcpt_tree_new();
    size_t frames = 0;

    assert(mcpt_trace_verdict(trace) == MCPT_VERDICT_PASS && says(trace, "23 messages"));
    assert(mcpt_trace_seen(trace, "cancel_listed") == 1 && mcpt_trace_seen(trace, "denied") == 0);
    assert(mcpt_table_row_count(requests) == 3 && !mcpt_table_get(requests, 3, "outcome"));
    assert(mcpt_table_get(requests, 1, "outcome")->number == MCPT_REQUEST_CANCELLED);
    assert(mcpt_table_get(requests, 1, "time")->number == 1248 * MS);
    assert(mcpt_table_get(requests, 0, "wait_time")->type == MCPT_CELL_EMPTY);
    assert(mcpt_table_get(requests, 0, "group")->type == MCPT_CELL_UNKNOWN);
    assert(mcpt_table_get(cancellations, 0, "result")->number == MCPT_CANCEL_SUCCESS);
    assert(mcpt_table_get(cancellations, 0, "scope")->number == MCPT_SCOPE_LISTED_USERS);
    assert(strcmp(mcpt_table_column(requests, 0)->key, "frame") == 0 && mcpt_table_cell(requests, 2, 0)->number == 8);
    assert(mcpt_table_get(mcpt_trace_table(trace, MCPT_TABLE_CALLS), 0, "talk_bursts")->number == 2);
    assert(mcpt_table_get(mcpt_trace_table(trace, MCPT_TABLE_COVERAGE), 0, "clean")->number == 1);

    for (uint32_t frame = 0; (frame = mcpt_trace_next_frame(trace, frame)) != 0;)
        frames += mcpt_tree_fill_frame(tree, trace, frame, 0) == MCPT_OK;
    assert(frames == 23 && mcpt_tree_fill_frame(tree, trace, 10, 1) == MCPT_NOT_FLOOR_CONTROL);
    assert(mcpt_tree_fill_frame(tree, trace, 10, 0) == MCPT_OK);
    assert(mcpt_tree_find(tree, "mcpt.response_in", 0)->number == 12);
    assert(mcpt_tree_count(tree, "mcpt.queue.waiter") == 2 && mcpt_tree_count(tree, "mcpt.cancel.no_result") == 0);

    /* No slip of the pen passes for an absence. */
    assert(mcpt_tree_count(tree, "mcpt.cancel.no_reslut") == -1);
    assert(mcpt_tree_find(tree, "mcpt.cancel.no_reslut", 0)->field->type == MCPT_TYPE_ERROR);
    assert(!mcpt_tree_find(tree, "mcpt.cancel.no_reslut", 1) && !mcpt_table_get(requests, 0, "outcom"));
    assert(mcpt_trace_found(trace, "mcpt.cancel.no_reslut") == -1 && mcpt_trace_seen(trace, "deneid") == -1);
    mcpt_tree_free(tree);
    mcpt_trace_free(trace);
}

/* Frees the options. */
static mcpt_verdict verdict_with(const char *path, mcpt_options *options)
{
    mcpt_trace *trace = mcpt_trace_open(path, options);
    mcpt_verdict verdict = mcpt_trace_verdict(trace);

    mcpt_trace_free(trace);
    mcpt_options_free(options);
    return verdict;
}

static void takes_options(void)
{
    mcpt_trace *trace = mcpt_trace_open("testdata/server-fault.pcap", NULL);
    mcpt_options *options = mcpt_options_new();

    assert(mcpt_trace_verdict(trace) == MCPT_VERDICT_FAIL && says(trace, "server-fault.pcap: frame 103: warning"));
    assert(mcpt_trace_found(trace, "mcpt.cancel.granted_after") == 1);
    assert(mcpt_table_get(mcpt_trace_table(trace, MCPT_TABLE_FINDINGS), 0, "frame")->number == 103);
    assert(strcmp(mcpt_table_get(mcpt_trace_table(trace, MCPT_TABLE_VERDICT), 0, "name")->text, "fail") == 0);
    mcpt_trace_free(trace);

    assert(mcpt_options_allow(options, "granted_after", NULL, 1) == MCPT_UNKNOWN_NAME);
    assert(mcpt_options_allow(options, "cancel.granted_after", "engine-2", MCPT_ANY_NUMBER) == MCPT_OK);
    assert(verdict_with("testdata/server-fault.pcap", options) == MCPT_VERDICT_PASS);

    assert(mcpt_options_set_timer(options = mcpt_options_new(), "t134", 10) == MCPT_OK);
    assert(verdict_with("testdata/cancel-one.pcap", options) == MCPT_VERDICT_FAIL);
    assert(mcpt_options_expect(options = mcpt_options_new(), "denied") == MCPT_OK);
    assert(verdict_with("testdata/cancel-one.pcap", options) == MCPT_VERDICT_FAIL);

    assert(verdict_with("testdata/srtcp.pcap", NULL) == MCPT_VERDICT_INCOMPLETE);
    options = mcpt_options_new();
    assert(mcpt_options_add_ports(options, 2, 1) == MCPT_BAD_ARGUMENT);
    assert(mcpt_options_add_secret(options, "csk", "00", NULL, NULL) == MCPT_BAD_SECRET);
    assert(mcpt_options_add_key(options, "6d637074207465737420206b65792031", "6e6f74206120736563726574", NULL) == MCPT_OK);
    assert(verdict_with("testdata/srtcp.pcap", options) == MCPT_VERDICT_PASS);

    trace = mcpt_trace_open("testdata/none.pcap", NULL);
    assert(mcpt_trace_verdict(trace) == MCPT_VERDICT_UNREADABLE && says(trace, "testdata/none.pcap: "));
    assert(mcpt_trace_found(trace, "mcpt.no_ack") == -1 && !mcpt_trace_table(trace, MCPT_TABLE_CALLS));
    mcpt_trace_free(trace);
}

/* Whether the fields are these octets. Frees the builder. */
static bool builds(mcpt_builder *builder, const char *fields, size_t size)
{
    size_t length;
    const uint8_t *message = mcpt_builder_finish(builder, &length);
    bool is_so = length == 12 + size && memcmp(message + 12, fields, size) == 0;

    mcpt_builder_free(builder);
    return is_so;
}

static mcpt_builder *with_users(mcpt_form form)
{
    static const char *const users[] = { "ab" };
    mcpt_builder *builder = mcpt_builder_new("MCPT", MCPT_QUEUED_FLOOR_REQUESTS, 1);

    mcpt_builder_add_queued_users(builder, users, 1, form);
    return builder;
}

static mcpt_builder *with_track(mcpt_form form)
{
    static const uint32_t references[] = { 0x41424344 };
    mcpt_builder *builder = mcpt_builder_new("MCPT", MCPT_FLOOR_REQUEST, 1);

    mcpt_builder_add_track_info(builder, 1, "u", references, 1, form);
    return builder;
}

static void builds_messages(void)
{
    mcpt_builder *builder = mcpt_builder_new("MCPT", MCPT_FLOOR_DENY, 1);

    assert(builds(with_users(MCPT_FORM_A), "\26\4\1\2ab\0\0", 8));
    assert(builds(with_users(MCPT_FORM_B), "\26\5\1\0\2ab\0", 8));
    assert(builds(with_users(MCPT_FORM_C), "\26\0\5\1\0\2ab", 8));
    assert(builds(with_users(MCPT_FORM_D), "\26\0\4\1\2ab\0", 8));
    assert(builds(with_track(MCPT_FORM_A), "\13\12\1\1u\0\0\0ABCD", 12));
    assert(builds(with_track(MCPT_FORM_B), "\13\7\1\1u\0\0\0ABCD", 12));
    assert(builds(with_track(MCPT_FORM_C), "\13\7\1\1uABCD\0\0\0", 12));
    assert(builds(with_track(MCPT_FORM_D), "\13\5\1\1u\0\0\0ABCD", 12));

    mcpt_builder_ask_for_ack(builder);
    mcpt_builder_add_cause(builder, 7, "no");
    mcpt_builder_add_number(builder, "mcpt.priority", 5);
    mcpt_builder_add_number(builder, "mcpt.audio_ssrc", 0x41424344);
    mcpt_builder_add_number(builder, "mcpt.indicator", 0x8400);
    mcpt_builder_add_queue_info(builder, 2, 3);
    mcpt_builder_add_raw(builder, 99, NULL, 0);
    assert(mcpt_builder_finish(builder, NULL)[0] == 0x93 && !mcpt_builder_error(builder));
    assert(builds(builder, "\2\4\0\7no\0\0" "\0\2\5\0" "\16\6ABCD\0\0" "\15\2\204\0" "\3\2\2\3" "c\0\0\0", 32));

    builder = mcpt_builder_new("MCPT", MCPT_FLOOR_REQUEST, 1);
    assert(mcpt_builder_add_number(builder, "mcpt.priority", 256) == MCPT_BAD_ARGUMENT);
    assert(mcpt_builder_add_number(builder, "mcpt.priority", 1) == MCPT_BAD_ARGUMENT);
    assert(!mcpt_builder_finish(builder, NULL) && strstr(mcpt_builder_error(builder), "Floor Priority"));
    mcpt_builder_free(builder);
    builder = mcpt_builder_new("MCPT", MCPT_FLOOR_REQUEST, 1);
    assert(mcpt_builder_add_text(builder, "mcpt.priority", "5") == MCPT_UNKNOWN_NAME);
    mcpt_builder_free(builder);
    assert(!mcpt_builder_new("MCTP", 0, 1));
}

static void record(mcpt_recording *recording, unsigned purpose, uint64_t time_ns)
{
    mcpt_builder *builder = mcpt_builder_new("MCPT", MCPT_QUEUED_FLOOR_REQUESTS, purpose + 1);
    bool is_request = purpose == MCPT_PURPOSE_REQUEST;
    const uint8_t *message;
    uint8_t sent[64];
    size_t length;

    mcpt_builder_add_number(builder, "mcpt.cancel.purpose", purpose);
    if (!is_request)
        mcpt_builder_add_number(builder, "mcpt.cancel.result", MCPT_CANCEL_QUEUE_EMPTY);
    mcpt_builder_add_text(builder, "mcpt.cancel.requester", "sip:d@x");
    message = mcpt_builder_finish(builder, &length);
    memcpy(sent, message, length);
    sent[length - 1] = 0xaa; /* padding */
    assert(mcpt_recording_add(recording, time_ns, is_request ? CLIENT : SERVER, is_request ? SERVER : CLIENT, sent, length) == MCPT_OK);
    mcpt_builder_free(builder);
}

static bool comes_to(const mcpt_recording *recording, const mcpt_options *options, mcpt_verdict verdict, const char *words)
{
    mcpt_trace *trace = mcpt_trace_of_recording(recording, options);
    bool is_so = mcpt_trace_verdict(trace) == verdict && says(trace, words);

    mcpt_trace_free(trace);
    return is_so;
}

static void records(const char *path)
{
    mcpt_recording *recording = mcpt_recording_new();
    mcpt_options *strict = mcpt_options_new();

    record(recording, MCPT_PURPOSE_REQUEST, 0);
    assert(comes_to(recording, NULL, MCPT_VERDICT_INCOMPLETE, "still due"));
    record(recording, MCPT_PURPOSE_RESULT, 5 * MS);
    assert(mcpt_recording_run_until(recording, 4000 * MS) == MCPT_OK);
    assert(comes_to(recording, NULL, MCPT_VERDICT_PASS, "the recording: 2 messages"));
    assert(mcpt_options_set_strict(strict) == MCPT_OK && comes_to(recording, strict, MCPT_VERDICT_FAIL, "padding"));
    assert(mcpt_recording_add(recording, 0, "192.0.2.1", SERVER, (const uint8_t *)"", 0) == MCPT_BAD_ARGUMENT);
    assert(mcpt_recording_save(recording, "testdata") == MCPT_NOT_WRITTEN);
    assert(mcpt_recording_save(recording, path) == MCPT_OK && verdict_with(path, strict) == MCPT_VERDICT_FAIL);
    mcpt_recording_free(recording);
}

static void takes_null_everywhere(void)
{
    size_t length = 1;

    assert(!mcpt_trace_open(NULL, NULL) && !mcpt_trace_of_recording(NULL, NULL) && !mcpt_builder_new(NULL, 0, 0));
    assert(mcpt_trace_verdict(NULL) == MCPT_VERDICT_UNREADABLE && !mcpt_trace_explain(NULL));
    assert(mcpt_trace_seen(NULL, "denied") == -1 && mcpt_tree_count(NULL, "mcpt") == -1);
    assert(!mcpt_trace_table(NULL, MCPT_TABLE_CALLS) && !mcpt_table_row_count(NULL) && !mcpt_table_get(NULL, 0, NULL));
    assert(!mcpt_trace_next_frame(NULL, 0) && mcpt_tree_fill_frame(NULL, NULL, 1, 0) == MCPT_NULL_ARGUMENT);
    assert(mcpt_options_set_strict(NULL) == MCPT_NULL_ARGUMENT && mcpt_builder_ask_for_ack(NULL) == MCPT_NULL_ARGUMENT);
    assert(mcpt_recording_add(NULL, 0, NULL, NULL, NULL, 0) == MCPT_NULL_ARGUMENT);
    assert(!mcpt_builder_finish(NULL, &length) && length == 0 && !mcpt_builder_error(NULL));
}

int main(int argc, char **argv)
{
    assert(argc == 2);
    reads_tables_and_frames();
    takes_options();
    builds_messages();
    records(argv[1]);
    takes_null_everywhere();
    return 0;
}
