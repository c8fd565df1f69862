/* The differences between Wireshark 4.0, 4.4 and 4.6.
 *
 * SPDX-License-Identifier: MIT OR Apache-2.0
 */

#ifndef MCPT_COMPAT_H
#define MCPT_COMPAT_H

#include <stdbool.h>

#include <epan/conversation_filter.h>
#include <ws_version.h>

#define WIRESHARK_AT_LEAST(major, minor) \
    (WIRESHARK_VERSION_MAJOR * 100 + WIRESHARK_VERSION_MINOR >= (major) * 100 + (minor))

#if !WIRESHARK_AT_LEAST(4, 0)
#error "Wireshark 4.0 or later is needed"
#endif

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
#else
typedef gboolean pref_bool_t;
typedef gboolean filter_bool_t;
#endif

#endif
