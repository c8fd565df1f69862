/* The differences between Wireshark 4.0, 4.4 and 4.6, and between systems. It is included first.
 *
 * SPDX-License-Identifier: MIT OR Apache-2.0
 */

#ifndef MCPT_COMPAT_H
#define MCPT_COMPAT_H

/* MinGW's usual setjmp makes longjmp unwind the stack, which crashes on Windows. */
#ifdef __MINGW32__
#define __USE_MINGW_SETJMP_NON_SEH
#endif

#include <stdbool.h>

#include <epan/packet.h>

#include <epan/conversation.h>
#include <epan/conversation_filter.h>
#include <ws_version.h>

#define WIRESHARK_AT_LEAST(major, minor) \
    (WIRESHARK_VERSION_MAJOR * 100 + WIRESHARK_VERSION_MINOR >= (major) * 100 + (minor))

#if !WIRESHARK_AT_LEAST(4, 0)
#error "Wireshark 4.0 or later is needed"
#endif

/* IP protocol numbers. Wireshark's own names for them move between headers. */
enum { PROTOCOL_TCP = 6, PROTOCOL_UDP = 17, PROTOCOL_SCTP = 132 };

#if WIRESHARK_AT_LEAST(4, 2)
typedef bool uat_bool_t;
#define FILTER_PARAMETERS packet_info *pinfo, void *user_data _U_
#define REGISTER_CONVERSATION_FILTER(...) register_conversation_filter(__VA_ARGS__, NULL)
#else
typedef gboolean uat_bool_t;
#define FILTER_PARAMETERS packet_info *pinfo
#define REGISTER_CONVERSATION_FILTER(...) register_conversation_filter(__VA_ARGS__)
#endif

#if WIRESHARK_AT_LEAST(4, 4)
typedef bool pref_bool_t;
typedef bool filter_bool_t;
typedef bool heuristic_bool_t;
#define TELEPHONY_MENU REGISTER_TELEPHONY_GROUP_UNSORTED
#else
typedef gboolean pref_bool_t;
typedef gboolean filter_bool_t;
typedef gboolean heuristic_bool_t;
#define TELEPHONY_MENU REGISTER_STAT_GROUP_TELEPHONY
#endif

/* The conversation whose dissector UDP will try first for these ports. NULL if there is none yet,
 * unless `create` is set. */
static inline conversation_t *mcpt_udp_flow(packet_info *pinfo, unsigned source, unsigned destination, bool create)
{
    conversation_t *flow;
#if WIRESHARK_AT_LEAST(4, 6)
    /* UDP makes one for the exact ports, and only then tries those that SDP set up. */
    uint32_t outer_source = pinfo->srcport, outer_destination = pinfo->destport;

    pinfo->srcport = source;
    pinfo->destport = destination;
    flow = find_conversation_strat(pinfo, CONVERSATION_UDP, NO_GREEDY, false);
    if (flow == NULL && create)
        flow = conversation_new_strat(pinfo, CONVERSATION_UDP, 0);
    pinfo->srcport = outer_source;
    pinfo->destport = outer_destination;
#else
    /* Destination first, as UDP will: the order decides between two ends that SDP set up. */
    flow = find_conversation(pinfo->num, &pinfo->dst, &pinfo->src, CONVERSATION_UDP, destination, source, 0);
    if (flow == NULL && create)
        flow = conversation_new(pinfo->num, &pinfo->src, &pinfo->dst, CONVERSATION_UDP, source, destination, 0);
#endif
    return flow;
}

#endif
