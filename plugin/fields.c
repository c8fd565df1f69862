/* Registers a Wireshark field or expert item for each row of the library's registry.
 *
 * SPDX-License-Identifier: MIT OR Apache-2.0
 */

#include "packet-mcpt.h"

#include <string.h>

mcpt_binding *mcpt_bindings;

/* An entry for each row. Findings are always wanted: they set the frame's severity. */
static bool *findings;
static bool *wanted;
/* Where Wireshark notes that a filter or column refers to a field. Read for every frame. */
static const hf_ref_type **references;

/* Neighbouring rows of one protocol. Wireshark marks the protocol too when it marks a field, so a
 * run can be passed over without touching its fields. */
typedef struct {
    const hf_ref_type *protocol;
    size_t first, end;
} field_run;

static field_run *runs;
static size_t run_count;

static enum ftenum ftenum_of(const mcpt_field *field)
{
    switch (field->type) {
    case MCPT_TYPE_PROTOCOL:
        return FT_PROTOCOL;
    case MCPT_TYPE_BOOL:
        return FT_BOOLEAN;
    case MCPT_TYPE_UNSIGNED:
        return field->bits <= 8 ? FT_UINT8 : field->bits <= 16 ? FT_UINT16 : field->bits <= 24 ? FT_UINT24 : FT_UINT32;
    case MCPT_TYPE_SIGNED:
        return FT_INT32;
    case MCPT_TYPE_REAL:
        return FT_DOUBLE;
    case MCPT_TYPE_TEXT:
        return FT_STRING;
    case MCPT_TYPE_BYTES:
        return FT_BYTES;
    case MCPT_TYPE_IPV4:
        return FT_IPv4;
    case MCPT_TYPE_IPV6:
        return FT_IPv6;
    case MCPT_TYPE_FRAME:
        return FT_FRAMENUM;
    case MCPT_TYPE_TIME:
        return FT_RELATIVE_TIME;
    default:
        return FT_NONE;
    }
}

static int display_of(const mcpt_field *field)
{
    switch (field->type) {
    case MCPT_TYPE_BOOL:
        return field->mask ? (int)field->bits : BASE_NONE;
    case MCPT_TYPE_UNSIGNED:
    case MCPT_TYPE_SIGNED:
        /* A number without a name is shown as it is, not as "Unknown". */
        return field->flags & MCPT_FIELD_HEX ? BASE_HEX : field->value_name_count ? BASE_DEC | BASE_SPECIAL_VALS : BASE_DEC;
    default:
        return BASE_NONE;
    }
}

static const void *strings_of(const mcpt_field *field)
{
    value_string *names;

    if (field->flags & MCPT_FIELD_REQUEST)
        return FRAMENUM_TYPE(FT_FRAMENUM_REQUEST);
    if (field->flags & MCPT_FIELD_RESPONSE)
        return FRAMENUM_TYPE(FT_FRAMENUM_RESPONSE);
    if (field->flags & MCPT_FIELD_ACKED)
        return FRAMENUM_TYPE(FT_FRAMENUM_ACK);
    if (field->value_name_count == 0)
        return NULL;
    names = wmem_alloc0_array(wmem_epan_scope(), value_string, field->value_name_count + 1);
    for (size_t i = 0; i < field->value_name_count; i++)
        names[i] = (value_string){ field->value_names[i].value, field->value_names[i].name };
    return names;
}

static void register_field(mcpt_binding *binding, hf_register_info *row)
{
    const mcpt_field *field = binding->field;

    *row = (hf_register_info){ &binding->hf, { field->label, field->name, ftenum_of(field),
        display_of(field), strings_of(field), field->mask, field->description, HFILL } };
    proto_register_field_array(proto_mcpt, row, 1);
}

static void register_finding(mcpt_binding *binding, expert_module_t *module)
{
    const mcpt_field *field = binding->field;
    int severity = field->type == MCPT_TYPE_ERROR ? PI_ERROR : field->type == MCPT_TYPE_WARNING ? PI_WARN : PI_NOTE;
    int group = severity == PI_ERROR ? PI_MALFORMED : field->flags & MCPT_FIELD_COMPUTED ? PI_SEQUENCE : PI_PROTOCOL;
    ei_register_info *row = wmem_new(wmem_epan_scope(), ei_register_info);

    *row = (ei_register_info){ &binding->expert, { field->name, group, severity, field->label, EXPFILL } };
    expert_register_field_array(module, row, 1);
}

void mcpt_register_fields(void)
{
    expert_module_t *experts = expert_register_protocol(proto_mcpt);
    /* In one piece, because every frame reads them in order. */
    hf_register_info *rows = wmem_alloc_array(wmem_epan_scope(), hf_register_info, mcpt_field_count());

    mcpt_bindings = wmem_alloc_array(wmem_epan_scope(), mcpt_binding, mcpt_field_count());
    for (size_t i = 0; i < mcpt_field_count(); i++) {
        mcpt_binding *binding = &mcpt_bindings[i];
        int *ett = &binding->ett;

        *binding = (mcpt_binding){ mcpt_field_at(i), -1, NULL, -1, EI_INIT };
        if (binding->field->flags & MCPT_FIELD_BUILT_IN)
            continue;
        proto_register_subtree_array(&ett, 1);
        if (mcpt_is_finding(binding->field))
            register_finding(binding, experts);
        else if (binding->field->type != MCPT_TYPE_PROTOCOL)
            register_field(binding, &rows[i]);
    }
}

/* Whether a field of Wireshark's can take our values. Its types change between versions. */
static bool accepts(const header_field_info *info, const mcpt_field *field)
{
    switch (info->type) {
    case FT_UINT8:
    case FT_UINT16:
    case FT_UINT24:
    case FT_UINT32:
        return field->type == MCPT_TYPE_UNSIGNED;
    case FT_INT24:
        return field->type == MCPT_TYPE_SIGNED;
    default:
        return info->type == ftenum_of(field);
    }
}

static void watch(size_t row, const header_field_info *info)
{
    const hf_ref_type *protocol = &(info->parent == -1 ? info : proto_registrar_get_nth((unsigned)info->parent))->ref_type;
    field_run *last = run_count ? &runs[run_count - 1] : NULL;

    references[row] = &info->ref_type;
    if (last != NULL && last->protocol == protocol && last->end == row)
        last->end++;
    else
        runs[run_count++] = (field_run){ protocol, row, row + 1 };
}

void mcpt_bind_fields(void)
{
    size_t count = mcpt_field_count();

    findings = wmem_alloc_array(wmem_epan_scope(), bool, count);
    wanted = wmem_alloc_array(wmem_epan_scope(), bool, count);
    references = wmem_alloc_array(wmem_epan_scope(), const hf_ref_type *, count);
    runs = wmem_alloc_array(wmem_epan_scope(), field_run, count);
    run_count = 0;
    for (size_t i = 0; i < count; i++) {
        mcpt_binding *binding = &mcpt_bindings[i];
        header_field_info *info = proto_registrar_get_byname(binding->field->name);

        if (info != NULL && (accepts(info, binding->field) || !(binding->field->flags & MCPT_FIELD_BUILT_IN))) {
            binding->info = info;
            binding->hf = info->id;
        }
        findings[i] = mcpt_is_finding(binding->field);
        if (binding->info != NULL && !findings[i])
            watch(i, binding->info);
    }
}

/* The rows that are of use in a tree that is not shown, or without one. */
const bool *mcpt_wanted_fields(proto_tree *tree)
{
    if (tree == NULL)
        return findings;
    memcpy(wanted, findings, mcpt_field_count() * sizeof *wanted);
    for (const field_run *run = runs; run < runs + run_count; run++) {
        const hf_ref_type *const *reference = references + run->first;

        if (*run->protocol == HF_REF_TYPE_NONE)
            continue;
        for (bool *row = wanted + run->first, *end = wanted + run->end; row < end; row++)
            *row = **reference++ != HF_REF_TYPE_NONE;
    }
    /* The other items hang from the protocol's. */
    wanted[0] = true;
    return wanted;
}
