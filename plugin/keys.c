/* The two tables of keys. Their files have quoted columns: "mcpt_keys" has master key, master salt
 * and MKI; "mcpt_secrets" has kind, key, RAND and key ID.
 *
 * SPDX-License-Identifier: MIT OR Apache-2.0
 */

#include "packet-mcpt.h"

#include <epan/uat.h>

/* A master key leaves `key_id` unused. */
typedef struct {
    char *first, *second, *third, *key_id;
} key_row;

static key_row *masters, *secrets;
static unsigned master_count, secret_count;

/* A cell that the user has not touched is NULL. */
static const char *text(const char *cell)
{
    return cell ? cell : "";
}

/* Without a scope, wmem uses the allocator with which Wireshark frees it. */
static char *copy(const char *cell)
{
    return cell ? wmem_strdup(NULL, cell) : NULL;
}

static mcpt_result add_master(mcpt_decoder *decoder, const key_row *row)
{
    return mcpt_decoder_add_key(decoder, text(row->first), text(row->second), row->third);
}

static mcpt_result add_secret(mcpt_decoder *decoder, const key_row *row)
{
    return mcpt_decoder_add_secret(decoder, text(row->first), text(row->second), row->third, row->key_id);
}

static void set_cell(char **cell, const char *typed, unsigned length)
{
    char *before = *cell;

    *cell = wmem_strndup(NULL, typed, length);
    wmem_free(NULL, before);
}

static void get_cell(const char *cell, char **shown, unsigned *length)
{
    *shown = copy(text(cell));
    *length = (unsigned)strlen(*shown);
}

/* What UAT_FLD_CSTRING refers to. Wireshark's own UAT_CSTRING_CB_DEF would call GLib. */
#define COLUMN(name) \
    static void keys_##name##_set_cb(void *row, const char *typed, unsigned length, const void *u1 _U_, const void *u2 _U_) \
    { \
        set_cell(&((key_row *)row)->name, typed, length); \
    } \
    static void keys_##name##_tostr_cb(void *row, char **shown, unsigned *length, const void *u1 _U_, const void *u2 _U_) \
    { \
        get_cell(((key_row *)row)->name, shown, length); \
    }

COLUMN(first)
COLUMN(second)
COLUMN(third)
COLUMN(key_id)

static bool check(mcpt_result (*add)(mcpt_decoder *, const key_row *), const key_row *row, char **error)
{
    mcpt_decoder *trial = mcpt_decoder_new();
    mcpt_result result = add(trial, row);

    mcpt_decoder_free(trial);
    *error = result == MCPT_OK ? NULL : copy(mcpt_result_text(result));
    return result == MCPT_OK;
}

static uat_bool_t check_master(void *row, char **error)
{
    return check(add_master, row, error);
}

static uat_bool_t check_secret(void *row, char **error)
{
    return check(add_secret, row, error);
}

static void *copy_row(void *to, const void *from, size_t size _U_)
{
    const key_row *row = from;

    *(key_row *)to = (key_row){ copy(row->first), copy(row->second), copy(row->third), copy(row->key_id) };
    return to;
}

static void free_row(void *freed)
{
    key_row *row = freed;

    wmem_free(NULL, row->first);
    wmem_free(NULL, row->second);
    wmem_free(NULL, row->third);
    wmem_free(NULL, row->key_id);
}

void mcpt_register_keys(module_t *preferences)
{
    static uat_field_t master_columns[] = {
        UAT_FLD_CSTRING(keys, first, "Master key", "16 octets in hex"),
        UAT_FLD_CSTRING(keys, second, "Master salt", "12 octets in hex"),
        UAT_FLD_CSTRING(keys, third, "MKI", "4 or 8 octets in hex; if empty, the key is tried on every packet"),
        UAT_END_FIELDS
    };
    static uat_field_t secret_columns[] = {
        UAT_FLD_CSTRING(keys, first, "Kind", "csk, spk, musik, mscck, gmk, pck or rsk"),
        UAT_FLD_CSTRING(keys, second, "Key", "16 octets in hex; for an RSK, 257"),
        UAT_FLD_CSTRING(keys, third, "RAND", "In hex; if empty, it comes from the key's I_MESSAGE in the capture"),
        UAT_FLD_CSTRING(keys, key_id, "Key ID", "4 octets in hex; if empty, the key is tried for every MKI. For an RSK, the receiver's UID"),
        UAT_END_FIELDS
    };

    prefs_register_uat_preference(preferences, "secrets", "CSKs and other keys",
        "Keys of TS 33.180, from which the SRTCP master keys are derived",
        uat_new("MCPT keys of TS 33.180", sizeof(key_row), "mcpt_secrets", true, &secrets, &secret_count,
                UAT_AFFECTS_DISSECTION, NULL, copy_row, check_secret, free_row, NULL, NULL, secret_columns));
    prefs_register_uat_preference(preferences, "keys", "SRTCP keys", "Master keys for AEAD_AES_128_GCM (RFC 7714)",
        uat_new("MCPT SRTCP keys", sizeof(key_row), "mcpt_keys", true, &masters, &master_count,
                UAT_AFFECTS_DISSECTION, NULL, copy_row, check_master, free_row, NULL, NULL, master_columns));
}

void mcpt_load_keys(mcpt_decoder *decoder)
{
    for (unsigned i = 0; i < master_count; i++)
        add_master(decoder, &masters[i]);
    for (unsigned i = 0; i < secret_count; i++)
        add_secret(decoder, &secrets[i]);
}
