/* The calls and arrows of Telephony > VoIP Calls.
 *
 * SPDX-License-Identifier: MIT OR Apache-2.0
 */

#include "packet-mcpt.h"

#include <epan/tap-voip.h>
#include <epan/tap.h>

static int voip_tap = -1;

bool mcpt_voip_wanted(void)
{
    return have_tap_listener(voip_tap);
}

void mcpt_queue_for_voip(packet_info *pinfo, const mcpt_datagram *datagram, const char *summary)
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

void mcpt_register_voip(void)
{
    voip_tap = register_tap("voip");
}
