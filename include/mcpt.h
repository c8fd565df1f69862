/* mcpt.h: decodes, builds and checks MCPTT floor control (3GPP TS 24.380).
 *
 * To test a stack, open a capture or record its datagrams. The trace has a verdict, tables, and for
 * each frame a tree of typed items, named as Wireshark's display filters name them. To read datagrams
 * as they come, fill a tree with each; a decoder adds links between them, and findings.
 *
 * Conventions, which hold for every function:
 *
 * - A handle that is returned as non-const goes to its _free function. The caller frees nothing else,
 *   and the library keeps no pointer that it was given.
 * - Any pointer may be NULL. The function then does nothing, and returns MCPT_NULL_ARGUMENT, NULL,
 *   0 or false, unless its description gives NULL a meaning.
 * - A name that does not exist is an error. A function that counts returns -1 for any error, so that
 *   neither "== 0" nor "> 0" holds.
 * - Text is UTF-8 and ends with a NUL. In text from a packet, control characters are replaced.
 * - A handle may move between threads. A call that takes it as non-const needs it for itself.
 * - No function aborts or unwinds, unless memory runs out.
 * - Later releases may add functions, enumerators, flags and fields, and append members to the
 *   structures that the library owns. Use those only through the pointers that it returns.
 *
 * SPDX-License-Identifier: MIT OR Apache-2.0
 */

#ifndef MCPT_H
#define MCPT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Rises when something is added. A library serves the header of its own or any lower version. */
#define MCPT_ABI_VERSION 5

uint32_t mcpt_abi_version(void);

/* The release, such as "0.1.0". */
const char *mcpt_version(void);

typedef enum mcpt_result {
    MCPT_OK = 0,
    MCPT_NOT_FLOOR_CONTROL = 1,
    MCPT_NULL_ARGUMENT = 2,
    MCPT_UNKNOWN_NAME = 3,
    MCPT_BAD_MASTER_KEY = 4,
    MCPT_BAD_MASTER_SALT = 5,
    MCPT_BAD_MKI = 6,
    /* A bug in the library. Handles can still be used and freed, but links may be missing. */
    MCPT_INTERNAL_ERROR = 7,
    MCPT_BAD_SECRET_KIND = 8,
    MCPT_BAD_SECRET = 9,
    MCPT_BAD_RAND = 10,
    MCPT_BAD_KEY_ID = 11,
    MCPT_BAD_RSK = 12,
    MCPT_BAD_UID = 13,
    MCPT_BAD_ARGUMENT = 14,
    MCPT_NOT_WRITTEN = 15
} mcpt_result;

/* What a result means, in words. Never NULL. */
const char *mcpt_result_text(mcpt_result result);

/* ---- Numbers of the protocol and of the tables ---- */

/* Values of "mcpt.type" in MCPT messages. */
enum mcpt_message_type {
    MCPT_FLOOR_REQUEST = 0,
    MCPT_FLOOR_GRANTED = 1,
    MCPT_FLOOR_TAKEN = 2,
    MCPT_FLOOR_DENY = 3,
    MCPT_FLOOR_RELEASE = 4,
    MCPT_FLOOR_IDLE = 5,
    MCPT_FLOOR_REVOKE = 6,
    MCPT_FLOOR_REVOKE_REQUEST = 7,
    MCPT_QUEUE_POSITION_REQUEST = 8,
    MCPT_QUEUE_POSITION_INFO = 9,
    MCPT_FLOOR_ACK = 10,
    MCPT_MEDIA_FLOW_CONTROL = 11,
    MCPT_QUEUED_FLOOR_REQUESTS = 14,
    MCPT_RELEASE_MULTI_TALKER = 15
};

/* Values of "mcpt.cancel.purpose". */
enum mcpt_purpose {
    MCPT_PURPOSE_REQUEST = 0,
    MCPT_PURPOSE_RESULT = 1,
    MCPT_PURPOSE_NOTIFICATION = 2
};

/* Values of "mcpt.cancel.result", and of the key "result". */
enum mcpt_cancel_result {
    MCPT_CANCEL_SUCCESS = 0,
    MCPT_CANCEL_NOT_AUTHORISED = 1,
    MCPT_CANCEL_QUEUE_EMPTY = 2,
    MCPT_CANCEL_NONE_QUEUED = 3,
    MCPT_CANCEL_SOME_NOT_REMOVED = 4,
    MCPT_CANCEL_SOME_NOT_QUEUED = 5,
    MCPT_CANCEL_UNKNOWN_REASON = 255
};

/* Values of "mcpt.cancel.scope", and of the key "scope". */
enum mcpt_scope {
    MCPT_SCOPE_LISTED_USERS = 1,
    MCPT_SCOPE_WHOLE_QUEUE = 2,
    MCPT_SCOPE_BY_SERVER = 3
};

/* Values of "mcpt.cancel.outcome_code", and of the key "outcome" among the cancellations. */
enum mcpt_outcome {
    MCPT_OUTCOME_REMOVED = 0,
    MCPT_OUTCOME_NOT_QUEUED = 1,
    MCPT_OUTCOME_NOT_CANCELLED = 2,
    MCPT_OUTCOME_UNKNOWN = 3
};

/* Values of the key "outcome" among the requests. */
enum mcpt_request_outcome {
    MCPT_REQUEST_GRANTED = 0,
    MCPT_REQUEST_DENIED = 1,
    MCPT_REQUEST_WITHDRAWN = 2,
    MCPT_REQUEST_CANCELLED = 3,
    MCPT_REQUEST_UNANSWERED = 4,
    MCPT_REQUEST_UNKNOWN = 5
};

/* ---- Tables: the rows that the command prints ---- */

typedef struct mcpt_table mcpt_table;

typedef enum mcpt_table_kind {
    MCPT_TABLE_CALLS = 0,
    MCPT_TABLE_REQUESTS = 1,
    MCPT_TABLE_CANCELLATIONS = 2, /* a row for each user whom a cancellation concerns */
    MCPT_TABLE_VERDICT = 3,       /* the verdict, each rule with findings, and what was not judged */
    MCPT_TABLE_FINDINGS = 4,      /* each that is not allowed, notes included */
    MCPT_TABLE_COVERAGE = 5       /* each procedure, and how often it took place */
} mcpt_table_kind;

/* Owned by its table. */
typedef struct mcpt_column {
    const char *key;     /* as in the command's JSON; NULL if it is only for a person */
    const char *heading; /* NULL if it is only for a program */
    bool is_figure;      /* it lines up on the right */
} mcpt_column;

typedef enum mcpt_cell_type {
    MCPT_CELL_UNKNOWN = 0, /* the capture does not show it */
    MCPT_CELL_EMPTY = 1,   /* it does not apply */
    MCPT_CELL_NUMBER = 2,  /* a count, a frame, an enumerator, or 0 or 1 */
    MCPT_CELL_TIME = 3,    /* nanoseconds; an instant counts from the capture's first frame */
    MCPT_CELL_TEXT = 4
} mcpt_cell_type;

/* Owned by its table. */
typedef struct mcpt_cell {
    mcpt_cell_type type;
    int64_t number;   /* -1 unless it is a number or a time */
    const char *text; /* for a person, whatever the type; never NULL */
} mcpt_cell;

size_t mcpt_table_row_count(const mcpt_table *table);

/* The cell under a key of the command's JSON, such as "outcome". A value that is absent has a cell
 * too, so NULL always means that the key or the row does not exist. */
const mcpt_cell *mcpt_table_get(const mcpt_table *table, size_t row, const char *key);

/* These give NULL past the end. A remark says why rows may be missing. */
const mcpt_column *mcpt_table_column(const mcpt_table *table, size_t index);
const mcpt_cell *mcpt_table_cell(const mcpt_table *table, size_t row, size_t column);
const char *mcpt_table_remark(const mcpt_table *table, size_t index);

typedef struct mcpt_tree mcpt_tree;

/* The plugin is built without this part, and so without the reader of capture files. */
#ifndef MCPT_WITHOUT_TESTING

/* ---- Options: how a capture is read and judged ---- */

typedef struct mcpt_options mcpt_options;

mcpt_options *mcpt_options_new(void);
void mcpt_options_free(mcpt_options *options);

/* `name` is a timer's, such as "t134". */
mcpt_result mcpt_options_set_timer(mcpt_options *options, const char *name, uint32_t ms);

/* Adds an AEAD_AES_128_GCM key, in hex. `mki` may be NULL or empty: the key is then tried on all. */
mcpt_result mcpt_options_add_key(mcpt_options *options, const char *master_key,
                                 const char *master_salt, const char *mki);

/* Adds a key of TS 33.180, in hex. `kind` is "csk", "spk", "musik", "mscck", "gmk" or "pck". `rand`
 * and `key_id` may be NULL or empty: they then come from the capture.
 * `kind` may also be "rsk": `key` is then a point, and `key_id` the receiver's UID. */
mcpt_result mcpt_options_add_secret(mcpt_options *options, const char *kind, const char *key,
                                    const char *rand, const char *key_id);

/* Takes SRTCP on these UDP ports for floor control. Messages in clear are found on any port. */
mcpt_result mcpt_options_add_ports(mcpt_options *options, uint16_t first, uint16_t last);

#define MCPT_ANY_NUMBER 0xffffffff

/* Leaves out up to `at_most` findings of a rule, such as "mcpt.no_ack". `user` may be NULL, for all. */
mcpt_result mcpt_options_allow(mcpt_options *options, const char *rule, const char *user,
                               uint32_t at_most);

/* Fails a capture unless it shows a procedure, such as "cancel_listed", with no warning. */
mcpt_result mcpt_options_expect(mcpt_options *options, const char *procedure);

/* Fails a capture that has a variant encoding, such as padding that is not zero. */
mcpt_result mcpt_options_set_strict(mcpt_options *options);

/* ---- Trace: a whole capture, and what it comes to ---- */

typedef struct mcpt_trace mcpt_trace;

typedef enum mcpt_verdict {
    MCPT_VERDICT_UNREADABLE = 0,
    MCPT_VERDICT_PASS = 1,
    MCPT_VERDICT_INCOMPLETE = 2, /* nothing was seen to be wrong, but not all could be judged */
    MCPT_VERDICT_FAIL = 3
} mcpt_verdict;

/* Reads a pcap or pcapng file, compressed or not. `options` may be NULL, for the defaults. A file that
 * cannot be read gives a trace too, whose explanation says why. */
mcpt_trace *mcpt_trace_open(const char *path, const mcpt_options *options);
void mcpt_trace_free(mcpt_trace *trace);

mcpt_verdict mcpt_trace_verdict(const mcpt_trace *trace);

/* The lines that "mcpt check" would print. Owned by the trace. */
const char *mcpt_trace_explain(const mcpt_trace *trace);

/* How often a procedure took place with no warning, and how many findings of a rule stand. */
int64_t mcpt_trace_seen(const mcpt_trace *trace, const char *procedure);
int64_t mcpt_trace_found(const mcpt_trace *trace, const char *rule);

/* Owned by the trace. NULL if that is unreadable. */
const mcpt_table *mcpt_trace_table(const mcpt_trace *trace, mcpt_table_kind kind);

/* The number of the first frame of floor control after this one, or 0. Begin with 0. */
uint32_t mcpt_trace_next_frame(const mcpt_trace *trace, uint32_t after);

/* Replaces a tree's content with that of a frame. `index` is 0, unless the frame has several datagrams. */
mcpt_result mcpt_tree_fill_frame(mcpt_tree *tree, const mcpt_trace *trace, uint32_t frame,
                                 size_t index);

/* ---- Recording: the datagrams of a stack under test ---- */

typedef struct mcpt_recording mcpt_recording;

mcpt_recording *mcpt_recording_new(void);
void mcpt_recording_free(mcpt_recording *recording);

/* Adds a UDP payload as the next frame. An address is such as "192.0.2.1:4000" or "[2001:db8::1]:4000". */
mcpt_result mcpt_recording_add(mcpt_recording *recording, uint64_t time_ns, const char *source,
                               const char *destination, const uint8_t *payload, size_t length);

/* Lets the timers run until then. */
mcpt_result mcpt_recording_run_until(mcpt_recording *recording, uint64_t time_ns);

/* Writes a pcap file, to open in Wireshark. */
mcpt_result mcpt_recording_save(const mcpt_recording *recording, const char *path);

/* As mcpt_trace_open. It does not pass with a datagram that is not recognised, or an answer still due. */
mcpt_trace *mcpt_trace_of_recording(const mcpt_recording *recording, const mcpt_options *options);

/* ---- Builder: one message, with its fields in the order given ----
 *
 * The first error stays: every later call returns it, and no message comes out. */

typedef struct mcpt_builder mcpt_builder;

/* The layouts of a list or of Track Info, as docs/encodings.md names them. The first is the usual one. */
typedef enum mcpt_form { MCPT_FORM_A = 0, MCPT_FORM_B = 1, MCPT_FORM_C = 2, MCPT_FORM_D = 3 } mcpt_form;

/* `protocol` is an APP name, such as "MCPT". NULL if there is none such. */
mcpt_builder *mcpt_builder_new(const char *protocol, uint8_t message_type, uint32_t ssrc);
void mcpt_builder_free(mcpt_builder *builder);

mcpt_result mcpt_builder_ask_for_ack(mcpt_builder *builder);

/* These add a field of one value by its filter name, such as "mcpt.priority" or "mcpt.cancel.requester". */
mcpt_result mcpt_builder_add_number(mcpt_builder *builder, const char *name, uint32_t number);
mcpt_result mcpt_builder_add_text(mcpt_builder *builder, const char *name, const char *text);

/* That of a Floor Deny or Floor Revoke. `phrase` may be NULL. */
mcpt_result mcpt_builder_add_cause(mcpt_builder *builder, uint16_t cause, const char *phrase);
mcpt_result mcpt_builder_add_queue_info(mcpt_builder *builder, uint8_t position, uint8_t priority);

/* In these three, the array may be NULL if it has no entry. */
mcpt_result mcpt_builder_add_queued_users(mcpt_builder *builder, const char *const *users,
                                          size_t count, mcpt_form form);
mcpt_result mcpt_builder_add_track_info(mcpt_builder *builder, uint8_t queueing,
                                        const char *participant_type, const uint32_t *references,
                                        size_t count, mcpt_form form);
/* Any other field, with the octets of its value. */
mcpt_result mcpt_builder_add_raw(mcpt_builder *builder, uint8_t id, const uint8_t *value,
                                 size_t length);

/* The message so far, or NULL after an error. Valid until the next call of this function or of _free. */
const uint8_t *mcpt_builder_finish(mcpt_builder *builder, size_t *length);

/* The first error in words, or NULL. Owned by the builder. */
const char *mcpt_builder_error(const mcpt_builder *builder);

#endif

/* ---- Fields: the registry of filter names. All of it is static. ---- */

/* Says which member of an mcpt_item holds the value. */
typedef enum mcpt_type {
    MCPT_TYPE_PROTOCOL = 0, /* none: the subtree of one message */
    MCPT_TYPE_GROUP = 1,    /* none: a line that holds others */
    MCPT_TYPE_BOOL = 2,     /* number, 0 or 1 */
    MCPT_TYPE_UNSIGNED = 3, /* number */
    MCPT_TYPE_SIGNED = 4,   /* number */
    MCPT_TYPE_REAL = 5,     /* real */
    MCPT_TYPE_TEXT = 6,     /* text */
    MCPT_TYPE_BYTES = 7,    /* bytes */
    MCPT_TYPE_IPV4 = 8,     /* bytes, 4 of them */
    MCPT_TYPE_IPV6 = 9,     /* bytes, 16 of them */
    MCPT_TYPE_FRAME = 10,   /* number */
    MCPT_TYPE_TIME = 11,    /* number, in nanoseconds */
    MCPT_TYPE_NOTE = 12,    /* text: a finding of this severity */
    MCPT_TYPE_WARNING = 13, /* text */
    MCPT_TYPE_ERROR = 14    /* text */
} mcpt_type;

#define MCPT_FIELD_HEX 0x01      /* best shown in hex */
#define MCPT_FIELD_COMPUTED 0x02 /* comes from the analysis, not from the message */
#define MCPT_FIELD_HIDDEN 0x04   /* for filters only */
#define MCPT_FIELD_BUILT_IN 0x08 /* belongs to Wireshark's RTCP dissector */
#define MCPT_FIELD_REQUEST 0x10  /* a frame that holds the request to this one */
#define MCPT_FIELD_RESPONSE 0x20 /* a frame that holds the response to this one */
#define MCPT_FIELD_ACKED 0x40    /* a frame that this one acknowledges */
#define MCPT_FIELD_ANY_FRAME 0x80 /* frames of SIP and RTP have it too; see mcpt_tree_fill_parts */

typedef struct mcpt_value_name {
    uint32_t value;
    const char *name;
} mcpt_value_name;

/* Owned by the library. */
typedef struct mcpt_field {
    const char *name; /* such as "mcpt.cancel.user" */
    const char *label;
    const char *description; /* or NULL */
    const mcpt_value_name *value_names;
    size_t value_name_count;
    size_t index; /* for mcpt_field_at; may differ between releases */
    mcpt_type type;
    uint32_t flags; /* MCPT_FIELD_... */
    uint32_t bits;  /* the width of an unsigned number, or of the word that holds `mask` */
    uint32_t mask;  /* its bits on the wire if it shares a word, or 0; values come shifted down */
} mcpt_field;

size_t mcpt_field_count(void);

/* NULL past the end. Field 0 is the protocol. */
const mcpt_field *mcpt_field_at(size_t index);

/* ---- Datagrams ---- */

typedef struct mcpt_endpoint {
    uint8_t address[16]; /* network order; IPv4 takes the first four octets */
    bool is_ipv6;
    uint16_t port; /* host order */
} mcpt_endpoint;

/* The flow carries floor control, so SRTCP in it is taken for that. */
#define MCPT_DATAGRAM_KNOWN_FLOW 0x01
/* The identification of the IPv4 packet, shifted left by this, may be added to the flags. It tells a
 * message that was sent twice from a packet that was captured twice. */
#define MCPT_DATAGRAM_IP_ID_SHIFT 16

/* A UDP payload. Owned by the caller, who sets unused members to zero. Its layout is final. */
typedef struct mcpt_datagram {
    const uint8_t *payload;
    size_t length;
    size_t wire_length; /* the length as sent, if the capture kept less */
    uint32_t flags;     /* MCPT_DATAGRAM_... */
    /* The rest matters only to a decoder. */
    uint32_t frame;   /* must not decrease from one observed datagram to the next */
    uint64_t time_ns; /* since any fixed instant */
    mcpt_endpoint source;
    mcpt_endpoint destination;
} mcpt_datagram;

/* If the datagram is the copy of another in HEP version 3, makes it that other one: its addresses, and
 * a payload that lies within the given one. Returns whether it did. */
bool mcpt_datagram_unwrap(mcpt_datagram *datagram);

/* ---- Decoder: the keys, timers and analysis of one capture ---- */

typedef struct mcpt_decoder mcpt_decoder;

mcpt_decoder *mcpt_decoder_new(void);
void mcpt_decoder_free(mcpt_decoder *decoder);

/* Also forgets the datagrams observed so far. */
mcpt_result mcpt_decoder_set_timer(mcpt_decoder *decoder, const char *name, uint32_t ms);

/* As mcpt_options_add_key and mcpt_options_add_secret. */
mcpt_result mcpt_decoder_add_key(mcpt_decoder *decoder, const char *master_key,
                                 const char *master_salt, const char *mki);
mcpt_result mcpt_decoder_add_secret(mcpt_decoder *decoder, const char *kind, const char *key,
                                    const char *rand, const char *key_id);

/* Takes in the next datagram of the capture, once. Pass other UDP traffic too: it gives
 * MCPT_NOT_FLOOR_CONTROL, but SIP names the calls, RTP shows who spoke, and timers can expire. */
mcpt_result mcpt_decoder_observe(mcpt_decoder *decoder, const mcpt_datagram *datagram);

/* Takes in the payload of a TCP segment, which may be SIP. `sequence` is the sequence number of its
 * first octet. */
mcpt_result mcpt_decoder_observe_tcp(mcpt_decoder *decoder, const mcpt_datagram *segment,
                                     uint32_t sequence);

/* Takes in a whole SCTP packet, with its common header, which may hold SIP. */
mcpt_result mcpt_decoder_observe_sctp(mcpt_decoder *decoder, const mcpt_datagram *packet);

/* Takes in a packet of IPsec's ESP, with ports of 0. A note then says why a client has no SIP. */
mcpt_result mcpt_decoder_observe_esp(mcpt_decoder *decoder, const mcpt_datagram *packet);

/* ---- Tree: the items of one datagram ---- */

#define MCPT_ITEM_DECRYPTED 0x01 /* `start` counts in mcpt_tree_plaintext, not in the payload */
#define MCPT_ITEM_FOREIGN 0x02   /* stands for an RTCP packet that is not floor control */
#define MCPT_ITEM_HIDDEN 0x04    /* for filters only */

/* Owned by its tree. It and all that it points to are valid until the tree is filled or freed. */
typedef struct mcpt_item {
    const mcpt_field *field;
    const char *line; /* what to show, if not just the field's label and the value; or NULL */
    int64_t number;
    double real;
    const char *text;
    const uint8_t *bytes;
    size_t byte_count;
    size_t start; /* its octets in the payload; none if it is computed */
    size_t length;
    uint32_t depth; /* 0 for a message, 1 for its children, and so on */
    uint32_t flags; /* MCPT_ITEM_... */
} mcpt_item;

/* A tree that gets every field, lines and the summary. Reuse it: it keeps its memory. */
mcpt_tree *mcpt_tree_new(void);
void mcpt_tree_free(mcpt_tree *tree);

/* Replaces the content with that of a datagram. Damage is no failure: it gives an item of type
 * MCPT_TYPE_ERROR beside what could be read. After a failure the tree is empty.
 *
 * `decoder` may be NULL. Otherwise it lends its keys, and adds what it knows by now about the
 * datagram, if it has observed it. Fill again after the last datagram to get forward links. */
mcpt_result mcpt_tree_fill(mcpt_tree *tree, const mcpt_decoder *decoder,
                           const mcpt_datagram *datagram);

/* Each item comes before its children. NULL past the end. */
const mcpt_item *mcpt_tree_item(const mcpt_tree *tree, size_t index);

/* How many items have this filter name. Use it to assert that a field or a finding is there, or is not. */
int64_t mcpt_tree_count(const mcpt_tree *tree, const char *name);

/* The item with this filter name, counting occurrences from 0; or NULL. A name that does not exist has
 * one occurrence: an item of MCPT_TYPE_ERROR, whose field's name is empty. */
const mcpt_item *mcpt_tree_find(const mcpt_tree *tree, const char *name, size_t occurrence);

/* One line that tells the story, such as "Floor Deny: queue full". Valid as long as the items. */
const char *mcpt_tree_summary(const mcpt_tree *tree);

/* The decrypted datagram, or NULL. Valid as long as the items. `length` may be NULL. */
const uint8_t *mcpt_tree_plaintext(const mcpt_tree *tree, size_t *length);

/* Writes the items as indented lines. Returns false if that fails. */
bool mcpt_tree_print(const mcpt_tree *tree, FILE *out);

/* ---- Calls: a summary of each. ---- */

typedef struct mcpt_calls mcpt_calls;

/* Owned by its mcpt_calls, and valid until the next call on that. Text is NULL where unknown. */
typedef struct mcpt_call {
    uint32_t number;
    uint32_t participants;
    uint64_t start_ns;
    uint64_t length_ns;
    const char *group;
    const char *type;    /* such as "prearranged" */
    const char *speaker; /* who holds the floor at the latest datagram, or else sent it */
    uint64_t messages;
    uint64_t talk_bursts;
    uint64_t cancellations;
    uint64_t problems;          /* warnings and errors */
    uint64_t encoding_problems; /* those of them that are about how a message is written */
    bool has_bye;               /* the leg of the latest datagram ends in the capture */
    const char *group_label;    /* the group, "none (private)" and the like, or "unknown" */
} mcpt_call;

mcpt_calls *mcpt_calls_new(void);
void mcpt_calls_free(mcpt_calls *calls);

/* Counts a datagram that `decoder` has observed, and returns its call as it now stands, or NULL if
 * it has none. For the right numbers, observe all datagrams first, then add each once, in order. */
const mcpt_call *mcpt_calls_add(mcpt_calls *calls, const mcpt_decoder *decoder,
                                const mcpt_datagram *datagram);

/* ==== What only the Wireshark plugin needs ==== */

/* Owned by the library, and static. */
typedef struct mcpt_timer {
    const char *name; /* such as "t134" */
    const char *label;
    const char *description;
    uint32_t default_ms;
} mcpt_timer;

/* NULL past the end. */
const mcpt_timer *mcpt_timer_at(size_t index);

/* Learns which flows carry floor control from SDP that is not observed, such as under TLS. */
mcpt_result mcpt_decoder_read_sdp(mcpt_decoder *decoder, const uint8_t *text, size_t length);

/* Whether the datagram is floor control. */
bool mcpt_decoder_claims(const mcpt_decoder *decoder, const mcpt_datagram *datagram);

/* Says that a packet of any protocol is over, which shows that the capture ran on; `time_ns` is 0 if
 * it has no time. If the next packet has the same number, this one counts as dropped by a read
 * filter, and no link leads to it. */
mcpt_result mcpt_decoder_end_frame(mcpt_decoder *decoder, uint32_t frame, uint64_t time_ns);

/* The call of the first message in an observed frame, or 0 if it is unknown. */
uint32_t mcpt_decoder_call(const mcpt_decoder *decoder, uint32_t frame);

/* One count that a datagram raises. Owned by its tree, as an item is. */
typedef struct mcpt_statistic {
    const char *heading; /* such as "Deny causes" */
    const char *row;     /* such as "queue full" */
    int64_t time_ns;     /* a response time, with the request type as `row`; otherwise -1 */
} mcpt_statistic;

#define MCPT_WITH_LINES 0x01
#define MCPT_WITH_SUMMARY 0x02
#define MCPT_WITH_STATISTICS 0x04

/* Chooses what later fills produce; less is faster. `with` is a set of MCPT_WITH_... `wanted` has
 * an entry for each of the first `count` fields; NULL stands for all fields. */
mcpt_result mcpt_tree_select(mcpt_tree *tree, uint32_t with, const bool *wanted, size_t count);

/* NULL past the end. */
const mcpt_statistic *mcpt_tree_statistic(const mcpt_tree *tree, size_t index);

/* The APP name of the first message, such as "MCPT". Valid as long as the items. */
const char *mcpt_tree_protocol(const mcpt_tree *tree);

/* As mcpt_decoder_observe, but faster, for RTP of a known stream. If it returns false, observe the
 * datagram in the usual way. */
bool mcpt_decoder_observe_media(mcpt_decoder *decoder, const mcpt_datagram *datagram);

/* Takes a comment on an observed frame. Those of "mcpt extract" show which timers ran out. */
mcpt_result mcpt_decoder_read_comment(mcpt_decoder *decoder, uint32_t frame, const char *comment);

/* Says that every frame has been observed. */
mcpt_result mcpt_decoder_end_pass(mcpt_decoder *decoder);

/* Replaces the tree's content with the calls whose SIP, RTP or unreadable floor control an observed
 * frame holds. Each has an item of depth 0, with its number. `datagrams` are those of UDP in the
 * frame; NULL stands for none. */
mcpt_result mcpt_tree_fill_parts(mcpt_tree *tree, mcpt_decoder *decoder, uint32_t frame,
                                 const mcpt_datagram *datagrams, size_t count);

/* The frames that a table is about. */
typedef struct mcpt_tally mcpt_tally;

mcpt_tally *mcpt_tally_new(mcpt_table_kind kind);
void mcpt_tally_free(mcpt_tally *tally);

/* Adds a datagram of floor control that `decoder` has observed. Add them in order, each once. */
mcpt_result mcpt_tally_add(mcpt_tally *tally, const mcpt_decoder *decoder,
                           const mcpt_datagram *datagram);

/* A new table of those frames, of one of the first four kinds. It goes by all that `decoder` knows now,
 * and has the columns for a person. `decoder` may be NULL, for an empty capture. */
mcpt_table *mcpt_tally_table(const mcpt_tally *tally, const mcpt_decoder *decoder);
void mcpt_table_free(mcpt_table *table);

#ifdef __cplusplus
}
#endif

#endif
