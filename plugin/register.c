/* Registers the protocol and its preferences, and owns the state of the open capture.
 *
 * SPDX-License-Identifier: MIT OR Apache-2.0
 */

#include "packet-mcpt.h"

int proto_mcpt = -1;
dissector_handle_t mcpt_handle;
mcpt_decoder *mcpt_capture;
pref_bool_t mcpt_pref_look_ahead = true;
pref_bool_t mcpt_pref_analysis = true;

static unsigned *timer_ms;

/* Also runs when a preference or a key changes. */
static void open_capture(void)
{
    const mcpt_timer *timer;

    mcpt_decoder_free(mcpt_capture);
    mcpt_capture = mcpt_decoder_new();
    for (size_t i = 0; (timer = mcpt_timer_at(i)) != NULL; i++)
        mcpt_decoder_set_timer(mcpt_capture, timer->name, timer_ms[i]);
    mcpt_load_keys(mcpt_capture);
    mcpt_reset_dispatch();
}

static void close_capture(void)
{
    mcpt_decoder_free(mcpt_capture);
    mcpt_capture = NULL;
}

static void register_preferences(void)
{
    module_t *module = prefs_register_protocol(proto_mcpt, NULL);
    size_t timers = 0;

    prefs_register_bool_preference(module, "look_ahead", "Find floor control on any UDP port",
        "Looks at every UDP payload before RTCP can take it. Without this, use Decode As or the port preference.",
        &mcpt_pref_look_ahead);
    prefs_register_bool_preference(module, "analysis", "Analyse calls",
        "Links requests to their answers, follows talker and queue, and reports what went wrong.",
        &mcpt_pref_analysis);
    while (mcpt_timer_at(timers) != NULL)
        timers++;
    timer_ms = wmem_alloc_array(wmem_epan_scope(), unsigned, timers);
    for (size_t i = 0; i < timers; i++) {
        const mcpt_timer *timer = mcpt_timer_at(i);
        const char *title = wmem_strdup_printf(wmem_epan_scope(), "%s (ms)", timer->label);

        timer_ms[i] = timer->default_ms;
        prefs_register_uint_preference(module, timer->name, title, timer->description, 10, &timer_ms[i]);
    }
    mcpt_register_keys(module);
}

static void proto_register_mcpt(void)
{
    const mcpt_field *protocol = mcpt_field_at(0);

    proto_mcpt = proto_register_protocol(protocol->label, "MCPT", protocol->name);
    mcpt_handle = register_dissector("mcpt", dissect_mcpt, proto_mcpt);
    mcpt_register_fields();
    mcpt_register_dissection();
    mcpt_register_dispatch();
    mcpt_register_signalling();
    mcpt_register_wrapped();
    mcpt_register_statistics();
    mcpt_register_tables();
    mcpt_register_voip();
    mcpt_register_parts();
    register_preferences();
    register_init_routine(open_capture);
    register_cleanup_routine(close_capture);
}

static void proto_reg_handoff_mcpt(void)
{
    mcpt_bind_fields();
    mcpt_hand_off_dissection();
    mcpt_hand_off_dispatch();
    mcpt_hand_off_signalling();
    mcpt_hand_off_wrapped();
    mcpt_hand_off_parts();
}

void mcpt_epan_register(void)
{
    static const proto_plugin plugin = { proto_register_mcpt, proto_reg_handoff_mcpt };

    proto_register_plugin(&plugin);
}
