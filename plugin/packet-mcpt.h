/* What the parts of the Wireshark glue share.
 *
 * epan throws by longjmp, which must never cross a Rust frame: C calls the library, the library
 * returns, and only then does C touch the tree. The glue knows no field of the protocol.
 *
 * It calls no function of GLib, whose DLL has another name in each kind of Windows build.
 *
 * SPDX-License-Identifier: MIT OR Apache-2.0
 */

#ifndef PACKET_MCPT_H
#define PACKET_MCPT_H

#include "compat.h"

#include <string.h>

#include <epan/expert.h>
#include <epan/prefs.h>

#include "mcpt.h"

#define NS_PER_SECOND 1000000000

static inline nstime_t mcpt_nstime(int64_t ns)
{
    return (nstime_t){ (time_t)(ns / NS_PER_SECOND), (int)(ns % NS_PER_SECOND) };
}

static inline uint64_t mcpt_nanoseconds(const nstime_t *time)
{
    return (uint64_t)time->secs * NS_PER_SECOND + (uint64_t)time->nsecs;
}

/* Time Shift does not have the frames analysed again, so the library only ever gets the file's times. */
#define MCPT_UNSHIFTED "as captured, without the time shift"

static inline bool mcpt_is_shifted(const packet_info *pinfo)
{
    return mcpt_nanoseconds(&pinfo->fd->shift_offset) != 0;
}

static inline uint64_t mcpt_frame_time(const packet_info *pinfo)
{
    return mcpt_nanoseconds(&pinfo->abs_ts) - mcpt_nanoseconds(&pinfo->fd->shift_offset);
}

/* The keys of what is kept with a frame. */
enum { MCPT_STEER_AGAIN, MCPT_DATAGRAMS, MCPT_FIRST_CALL };

/* register.c */
extern int proto_mcpt;
extern dissector_handle_t mcpt_handle;
/* The state of the open capture, or NULL. */
extern mcpt_decoder *mcpt_capture;
extern pref_bool_t mcpt_pref_look_ahead;
extern pref_bool_t mcpt_pref_analysis;
void mcpt_epan_register(void);

/* fields.c: what Wireshark has for each row of the library's registry. */
typedef struct {
    const mcpt_field *field;
    int hf;                   /* not above 0 if Wireshark has no such field */
    header_field_info *info;  /* NULL likewise */
    int ett;
    expert_field expert;
} mcpt_binding;

extern mcpt_binding *mcpt_bindings;
void mcpt_register_fields(void);
void mcpt_bind_fields(void);
const bool *mcpt_wanted_fields(proto_tree *tree);

static inline bool mcpt_is_finding(const mcpt_field *field)
{
    return field->type == MCPT_TYPE_NOTE || field->type == MCPT_TYPE_WARNING ||
           field->type == MCPT_TYPE_ERROR;
}

/* datagram.c */
void mcpt_describe(mcpt_datagram *datagram, packet_info *pinfo, tvbuff_t *tvb, int offset,
                   unsigned wire_length, unsigned source_port, unsigned destination_port);

/* dissect.c */
int dissect_mcpt(tvbuff_t *tvb, packet_info *pinfo, proto_tree *tree, void *data);
void mcpt_add_items(const mcpt_tree *source, tvbuff_t *sent, packet_info *pinfo, proto_tree *tree);
/* Whether the Info column of the frame being dissected ends with our summary. */
extern bool mcpt_ends_info;
void mcpt_register_dissection(void);
void mcpt_hand_off_dissection(void);

/* dispatch.c */
/* That of the IPv4 packet whose UDP is being dissected, or 0. */
extern uint16_t mcpt_ip_identification;
/* An ICMP error or a first fragment holds only the start of a datagram, and UDP does not say so. This is
 * the whole length then, and otherwise 0. */
extern unsigned mcpt_sent_length;
void mcpt_register_dispatch(void);
void mcpt_hand_off_dispatch(void);
void mcpt_reset_dispatch(void);

/* signalling.c */
void mcpt_register_signalling(void);
void mcpt_hand_off_signalling(void);

/* wrapped.c */
void mcpt_register_wrapped(void);
void mcpt_hand_off_wrapped(void);

/* keys.c */
void mcpt_register_keys(module_t *preferences);
void mcpt_load_keys(mcpt_decoder *decoder);

/* parts.c */
void mcpt_register_parts(void);
void mcpt_hand_off_parts(void);
bool mcpt_parts_wanted(proto_tree *tree);
void mcpt_note_datagram(packet_info *pinfo, const mcpt_datagram *datagram);
void mcpt_add_parts(tvbuff_t *tvb, packet_info *pinfo, proto_tree *tree);

/* tables.c */
void mcpt_register_tables(void);
void mcpt_follow_tables(void);
void mcpt_queue_for_tables(packet_info *pinfo, const mcpt_datagram *datagram);

/* voip.c */
void mcpt_register_voip(void);
bool mcpt_voip_wanted(void);
void mcpt_queue_for_voip(packet_info *pinfo, const mcpt_datagram *datagram, const char *summary);

/* statistics.c */
void mcpt_register_statistics(void);
bool mcpt_statistics_wanted(void);
void mcpt_queue_statistics(packet_info *pinfo, const mcpt_tree *items);

#endif
