/* Holds the library to the conventions of mcpt.h. It is compiled as C and as C++. */
#undef NDEBUG
#include <assert.h>
#include <string.h>

#include <mcpt.h>

static const uint8_t request[] = {
    0x80, 0xcc, 0, 7, 0, 0, 0, 1, 'M', 'C', 'P', 'T',
    20, 11, 2, 6, 0xa0, 0, 0, 0x60, 0, 0, 7, 0x80, 30, 0, 0, 0, /* 22.5 S, 135 E, 30 m deep */
    1, 1, 9, 0,                                                /* a Duration that is too short */
};

static void takes_null_everywhere(mcpt_decoder *decoder, mcpt_tree *tree)
{
    size_t length = 1;

    mcpt_decoder_free(NULL);
    mcpt_tree_free(NULL);
    mcpt_calls_free(NULL);
    assert(!mcpt_calls_add(NULL, decoder, NULL));
    assert(mcpt_decoder_set_timer(NULL, "t134", 1) == MCPT_NULL_ARGUMENT);
    assert(mcpt_decoder_set_timer(decoder, NULL, 1) == MCPT_NULL_ARGUMENT);
    assert(mcpt_decoder_add_key(NULL, "", "", "") == MCPT_NULL_ARGUMENT);
    assert(mcpt_decoder_add_key(decoder, NULL, NULL, NULL) == MCPT_NULL_ARGUMENT);
    assert(mcpt_decoder_read_sdp(decoder, NULL, 9) == MCPT_NULL_ARGUMENT);
    assert(mcpt_decoder_add_secret(decoder, NULL, NULL, NULL, NULL) == MCPT_NULL_ARGUMENT);
    assert(mcpt_decoder_observe_tcp(decoder, NULL, 0) == MCPT_NULL_ARGUMENT);
    assert(mcpt_decoder_observe(decoder, NULL) == MCPT_NULL_ARGUMENT);
    assert(mcpt_tree_select(NULL, 0, NULL, 0) == MCPT_NULL_ARGUMENT);
    assert(mcpt_tree_fill(NULL, NULL, NULL) == MCPT_NULL_ARGUMENT);
    assert(mcpt_tree_fill(tree, decoder, NULL) == MCPT_NULL_ARGUMENT);
    assert(!mcpt_decoder_claims(NULL, NULL) && !mcpt_decoder_call(NULL, 1));
    assert(!mcpt_tree_item(NULL, 0) && !mcpt_tree_item(tree, 0) && !mcpt_tree_statistic(NULL, 0));
    assert(!mcpt_tree_find(NULL, "mcpt", 0) && !mcpt_tree_find(tree, NULL, 0));
    assert(!mcpt_tree_summary(NULL) && !mcpt_tree_protocol(NULL));
    assert(!mcpt_tree_plaintext(NULL, &length) && length == 0 && !mcpt_tree_plaintext(tree, NULL));
    assert(!mcpt_tree_print(NULL, stdout) && !mcpt_tree_print(tree, NULL));
}

int main(void)
{
    static mcpt_datagram datagram;
    mcpt_decoder *decoder = mcpt_decoder_new();
    mcpt_tree *tree = mcpt_tree_new();
    const char *key = "000102030405060708090a0b0c0d0e0f";
    const mcpt_item *item;

    assert(mcpt_abi_version() >= MCPT_ABI_VERSION && strchr(mcpt_version(), '.'));
    assert(strcmp(mcpt_field_at(0)->name, "mcpt") == 0 && !mcpt_field_at(mcpt_field_count()));
    assert(strcmp(mcpt_timer_at(0)->name, "t134") == 0 && mcpt_timer_at(0)->default_ms == 2000);
    assert(mcpt_decoder_set_timer(decoder, "t999", 1) == MCPT_UNKNOWN_NAME);
    assert(mcpt_decoder_add_key(decoder, "00", "00", NULL) == MCPT_BAD_MASTER_KEY);
    assert(strstr(mcpt_result_text(MCPT_BAD_MASTER_KEY), "16 octets"));
    assert(mcpt_decoder_add_secret(decoder, "tek", key, NULL, NULL) == MCPT_BAD_SECRET_KIND);
    assert(mcpt_decoder_add_secret(decoder, "csk", "00", NULL, NULL) == MCPT_BAD_SECRET);
    assert(mcpt_decoder_add_secret(decoder, "csk", key, "00", NULL) == MCPT_BAD_RAND);
    assert(mcpt_decoder_add_secret(decoder, "csk", key, key, "00") == MCPT_BAD_KEY_ID);
    assert(mcpt_decoder_add_secret(decoder, "CSK", key, NULL, NULL) == MCPT_OK);
    takes_null_everywhere(decoder, tree);

    datagram.length = sizeof request;
    assert(mcpt_tree_fill(tree, NULL, &datagram) == MCPT_NULL_ARGUMENT);
    datagram.payload = request;
    assert(mcpt_tree_fill(tree, NULL, &datagram) == MCPT_OK);
    assert(mcpt_tree_find(tree, "mcpt.location.latitude", 0)->real == -22.5);
    assert(mcpt_tree_find(tree, "mcpt.location.altitude", 0)->number == -30);
    assert(mcpt_tree_find(tree, "mcpt.location.type", 1)->number == 7);
    item = mcpt_tree_find(tree, "mcpt.field.value", 0);
    assert(item->byte_count == 1 && item->bytes[0] == 9 && item->start == 30);
    item = mcpt_tree_find(tree, "mcpt.malformed", 0);
    assert(item->field->type == MCPT_TYPE_ERROR && strstr(item->text, "Duration: expected 2"));
    assert(mcpt_tree_print(tree, stdout));

    datagram.length = 7;
    assert(mcpt_tree_fill(tree, NULL, &datagram) == MCPT_NOT_FLOOR_CONTROL);
    assert(!mcpt_tree_item(tree, 0) && *mcpt_tree_summary(tree) == '\0');

    mcpt_tree_free(tree);
    mcpt_decoder_free(decoder);
    return 0;
}
