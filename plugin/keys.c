/* The table of SRTCP keys. Its file, "mcpt_keys", has three quoted columns of hex.
 *
 * SPDX-License-Identifier: MIT OR Apache-2.0
 */

#include "packet-mcpt.h"

#include <epan/uat.h>

typedef struct {
    char *master_key;
    char *master_salt;
    char *mki;
} key_row;

static key_row *rows;
static unsigned row_count;

UAT_CSTRING_CB_DEF(keys, master_key, key_row)
UAT_CSTRING_CB_DEF(keys, master_salt, key_row)
UAT_CSTRING_CB_DEF(keys, mki, key_row)

static mcpt_result add_row(mcpt_decoder *decoder, const key_row *row)
{
    /* A cell that the user has not touched is NULL. */
    return mcpt_decoder_add_key(decoder, row->master_key ? row->master_key : "",
                                row->master_salt ? row->master_salt : "", row->mki);
}

static uat_bool_t check_row(void *row, char **error)
{
    mcpt_decoder *trial = mcpt_decoder_new();
    mcpt_result result = add_row(trial, row);

    mcpt_decoder_free(trial);
    *error = result == MCPT_OK ? NULL : g_strdup(mcpt_result_text(result));
    return result == MCPT_OK;
}

static void *copy_row(void *to, const void *from, size_t size _U_)
{
    const key_row *row = from;

    *(key_row *)to = (key_row){ g_strdup(row->master_key), g_strdup(row->master_salt), g_strdup(row->mki) };
    return to;
}

static void free_row(void *freed)
{
    key_row *row = freed;

    g_free(row->master_key);
    g_free(row->master_salt);
    g_free(row->mki);
}

void mcpt_register_keys(module_t *preferences)
{
    static uat_field_t columns[] = {
        UAT_FLD_CSTRING(keys, master_key, "Master key", "16 octets in hex"),
        UAT_FLD_CSTRING(keys, master_salt, "Master salt", "12 octets in hex"),
        UAT_FLD_CSTRING(keys, mki, "MKI", "4 or 8 octets in hex; if empty, the key is tried on every packet"),
        UAT_END_FIELDS
    };
    uat_t *table = uat_new("MCPT SRTCP keys", sizeof(key_row), "mcpt_keys", true, &rows, &row_count,
                           UAT_AFFECTS_DISSECTION, NULL, copy_row, check_row, free_row, NULL, NULL, columns);

    prefs_register_uat_preference(preferences, "keys", "SRTCP keys",
                                  "Master keys for AEAD_AES_128_GCM (RFC 7714)", table);
}

void mcpt_load_keys(mcpt_decoder *decoder)
{
    for (unsigned i = 0; i < row_count; i++)
        add_row(decoder, &rows[i]);
}
