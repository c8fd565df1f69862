/* The library's tables, under Telephony and as -z. Their columns and cells are the library's.
 *
 * A later frame can change any row, and Wireshark tells a table of no end. So its listener only notes
 * the frames that pass the filter. One more listener, which stands before it, fills the table whenever
 * Wireshark is about to draw.
 *
 * SPDX-License-Identifier: MIT OR Apache-2.0
 */

#include "packet-mcpt.h"

#include <epan/stat_tap_ui.h>
#include <epan/tap.h>

#define TAP_NAME "mcpt_tables"
/* A dialog sorts the cells as text, so figures are padded to this width. */
#define FIGURE_WIDTH 12

typedef struct {
    mcpt_table_kind kind;
    const char *title;
    const char *option;
    stat_tap_table_ui ui;
    /* How many listeners have been started with no frame in between, as several -z are. */
    unsigned listeners;
    /* Whether `ui` has still to be filled for those that no frame reaches. */
    bool is_stale;
} table;

/* The frames of one listener of Wireshark's. */
typedef struct choice {
    struct choice *next;
    const stat_data_t *listener;
    mcpt_tally *tally;
    stat_tap_table_ui *ui;
    bool is_stale;
} choice;

static table tables[] = {
    { .kind = MCPT_TABLE_CALLS, .title = "MCPTT Calls", .option = "mcpt,calls" },
    { .kind = MCPT_TABLE_REQUESTS, .title = "MCPTT Requests", .option = "mcpt,requests" },
    { .kind = MCPT_TABLE_CANCELLATIONS, .title = "MCPTT Cancellations", .option = "mcpt,cancellations" },
    { .kind = MCPT_TABLE_VERDICT, .title = "MCPTT Verdict", .option = "mcpt,verdict" },
};

#define TABLES_END (tables + sizeof tables / sizeof *tables)

static int tap = -1;
static choice *choices;
static bool is_starting, has_filler, has_time_shift, has_forgotten_frames;

/* A dialog counts itself, and keeps pointers to the rows. */
static bool is_in_dialog(const stat_tap_table_ui *ui)
{
    return ui->refcount > 0;
}

static void free_cell(stat_tap_table *rows _U_, unsigned row _U_, unsigned column _U_, stat_tap_table_item_type *cell)
{
    wmem_free(NULL, (char *)cell->value.string_value);
    cell->value.string_value = NULL;
}

/* tshark parts the cells with '|', so a name must not bring one. */
static char *cell_text(const char *text, bool is_padded)
{
    wmem_strbuf_t *escaped;

    if (is_padded)
        return wmem_strdup_printf(NULL, "%*s", FIGURE_WIDTH, text);
    if (strchr(text, '|') == NULL)
        return wmem_strdup(NULL, text);
    escaped = wmem_strbuf_new(NULL, "");
    for (; *text != '\0'; text++) {
        if (*text == '|')
            wmem_strbuf_append(escaped, "%7C");
        else
            wmem_strbuf_append_c(escaped, *text);
    }
    return wmem_strbuf_finalize(escaped);
}

/* All cells are text: tshark ends a row at one without a value, and a dialog cannot sort mixed ones. */
static void set_cell(const stat_tap_table_ui *ui, stat_tap_table *rows, unsigned row, unsigned column, const char *text)
{
    stat_tap_table_item_type *cell = &rows->elements[row][column];

    free_cell(rows, row, column, cell);
    cell->type = TABLE_ITEM_STRING;
    cell->value.string_value = cell_text(text, is_in_dialog(ui) && ui->fields[column].align == TAP_ALIGN_RIGHT);
}

/* It stands in the last column of words. */
static void add_remark(const stat_tap_table_ui *ui, stat_tap_table *rows, unsigned row, const char *remark)
{
    for (unsigned column = rows->num_fields; column-- > 0;) {
        bool is_words = ui->fields[column].align == TAP_ALIGN_LEFT;

        set_cell(ui, rows, row, column, is_words ? remark : "");
        if (is_words)
            remark = "";
    }
}

/* Takes the headings from the library. For tshark, they and the cells get each column's width. */
static void set_columns(stat_tap_table_ui *ui, const mcpt_table *source, bool is_lined_up)
{
    size_t row_count = is_lined_up ? mcpt_table_row_count(source) : 0;

    ui->nfields = 0;
    while (mcpt_table_column(source, ui->nfields) != NULL)
        ui->nfields++;
    ui->fields = wmem_alloc_array(wmem_epan_scope(), stat_tap_table_item, ui->nfields);
    for (size_t at = 0; at < ui->nfields; at++) {
        const mcpt_column *column = mcpt_table_column(source, at);
        int width = (int)strlen(column->heading);

        for (size_t row = 0; row < row_count; row++)
            width = MAX(width, (int)strlen(mcpt_table_cell(source, row, at)->text));
        if (!column->is_figure)
            width = -width;
        ui->fields[at] = (stat_tap_table_item){
            TABLE_ITEM_STRING, column->is_figure ? TAP_ALIGN_RIGHT : TAP_ALIGN_LEFT,
            wmem_strdup_printf(wmem_epan_scope(), is_lined_up ? " %*s" : "%*s", width, column->heading),
            wmem_strdup_printf(wmem_epan_scope(), " %%%ds", width),
        };
    }
}

static stat_tap_table *renew_rows(stat_tap_table_ui *ui)
{
    stat_tap_table *rows = stat_tap_find_table(ui, ui->title);

    /* Another dialog may still point at the old ones, so they stay. */
    if (rows != NULL && ui->refcount > 1) {
        rows->num_elements = 0;
        return rows;
    }
    if (rows != NULL)
        free_stat_tables(ui);
    rows = stat_tap_init_table(ui->title, (int)ui->nfields, 0, NULL);
    stat_tap_add_table(ui, rows);
    return rows;
}

/* Wireshark makes room for all rows before the one that is set. */
static void set_row_count(stat_tap_table *rows, unsigned count)
{
    stat_tap_table_item_type none = { 0 };

    if (count > rows->num_elements)
        stat_tap_init_table_row(rows, count - 1, 0, &none);
    rows->num_elements = count;
}

static wmem_array_t *remarks_on(const mcpt_table *source)
{
    wmem_array_t *remarks = wmem_array_new(NULL, sizeof(const char *));
    const char *own[] = {
        source == NULL ? "The table could not be made: internal error in the mcpt library" : NULL,
        !mcpt_pref_analysis ? "The preference mcpt.analysis is off" : NULL,
        has_time_shift ? "Times are " MCPT_UNSHIFTED : NULL,
        has_forgotten_frames ? "It has only the frames since the last reset of the session" : NULL,
    };
    const char *remark;

    for (size_t i = 0; i < sizeof own / sizeof *own; i++) {
        if (own[i] != NULL)
            wmem_array_append_one(remarks, own[i]);
    }
    for (size_t i = 0; (remark = mcpt_table_remark(source, i)) != NULL; i++)
        wmem_array_append_one(remarks, remark);
    return remarks;
}

static void fill(stat_tap_table_ui *ui, const mcpt_tally *tally)
{
    stat_tap_table *rows = is_in_dialog(ui) ? stat_tap_find_table(ui, ui->title) : renew_rows(ui);
    mcpt_table *source = mcpt_tally_table(tally, mcpt_capture);
    wmem_array_t *remarks = remarks_on(source);
    unsigned row_count = (unsigned)mcpt_table_row_count(source), remark_count = wmem_array_get_count(remarks);

    if (source != NULL && !is_in_dialog(ui))
        set_columns(ui, source, true);
    set_row_count(rows, row_count + remark_count);
    for (unsigned row = 0; row < row_count; row++) {
        for (unsigned column = 0; column < rows->num_fields; column++)
            set_cell(ui, rows, row, column, mcpt_table_cell(source, row, column)->text);
    }
    for (unsigned i = 0; i < remark_count; i++)
        add_remark(ui, rows, row_count + i, *(const char **)wmem_array_index(remarks, i));
    wmem_destroy_array(remarks);
    mcpt_table_free(source);
}

static void fill_without_frames(table *wanted)
{
    mcpt_tally *none = mcpt_tally_new(wanted->kind);

    fill(&wanted->ui, none);
    mcpt_tally_free(none);
}

static void fill_stale(void *data _U_)
{
    for (table *each = tables; each < TABLES_END; each++) {
        if (each->is_stale)
            fill_without_frames(each);
        each->is_stale = false;
    }
    for (choice *each = choices; each != NULL; each = each->next) {
        /* tshark draws at the end, and in one pass nothing else tells of that. */
        if (each->is_stale && !is_in_dialog(each->ui))
            mcpt_decoder_end_pass(mcpt_capture);
        if (each->is_stale)
            fill(each->ui, each->tally);
        each->is_stale = false;
    }
}

static void forget_listeners(void)
{
    while (choices != NULL) {
        choice *first = choices;

        choices = first->next;
        mcpt_tally_free(first->tally);
        wmem_free(NULL, first);
    }
    for (table *each = tables; each < TABLES_END; each++) {
        each->listeners = 0;
        each->is_stale = false;
    }
    if (has_filler)
        remove_tap_listener(tables);
    has_filler = has_time_shift = has_forgotten_frames = false;
}

static table *table_of(const stat_tap_table_ui *ui)
{
    table *found = tables;

    while (found->option != ui->cli_string)
        found++;
    return found;
}

static void start_listener(stat_tap_table_ui *ui)
{
    table *started = table_of(ui);

    if (!is_starting)
        forget_listeners();
    is_starting = true;
    started->listeners++;
    started->is_stale = true;
    renew_rows(ui);
    /* A capture may have no frame at all. */
    fill_without_frames(started);
}

static choice *choice_of(stat_data_t *listener)
{
    choice *found = choices;
    table *wanted;

    while (found != NULL && found->listener != listener)
        found = found->next;
    if (found != NULL)
        return found;
    wanted = table_of(listener->stat_tap_data);
    /* Wireshark has one table for all listeners. Where tshark has several, each gets a copy. */
    if (wanted->listeners > 1 && !is_in_dialog(&wanted->ui)) {
        listener->stat_tap_data = wmem_memdup(wmem_epan_scope(), &wanted->ui, sizeof wanted->ui);
        listener->stat_tap_data->tables = NULL;
    } else {
        wanted->is_stale = false;
    }
    found = wmem_new(NULL, choice);
    *found = (choice){ choices, listener, mcpt_tally_new(wanted->kind), listener->stat_tap_data, false };
    return choices = found;
}

static tap_packet_status choose(void *listener, packet_info *pinfo, epan_dissect_t *edt _U_,
                                const void *datagram, tap_flags_t flags _U_)
{
    choice *chosen = choice_of(listener);

    mcpt_tally_add(chosen->tally, mcpt_capture, datagram);
    chosen->is_stale = true;
    has_time_shift |= mcpt_is_shifted(pinfo);
    return TAP_PACKET_REDRAW;
}

static tap_packet_status ask_to_draw(void *data _U_, packet_info *pinfo _U_, epan_dissect_t *edt _U_,
                                     const void *datagram _U_, tap_flags_t flags _U_)
{
    return TAP_PACKET_REDRAW;
}

/* The listener that is registered last is drawn first, so this waits until Wireshark has its own. */
void mcpt_follow_tables(void)
{
    if (!is_starting)
        return;
    is_starting = false;
    has_filler = register_tap_listener(TAP_NAME, tables, NULL, TL_IS_DISSECTOR_HELPER, NULL, ask_to_draw, fill_stale, NULL) == NULL;
}

/* The payload lives as long as the frame's dissection, which outlasts the listeners. */
void mcpt_queue_for_tables(packet_info *pinfo, const mcpt_datagram *datagram)
{
    if (have_tap_listener(tap))
        tap_queue_packet(tap, pinfo, wmem_memdup(pinfo->pool, datagram, sizeof *datagram));
}

/* Only tshark -M ends a capture while its tables are still to be drawn. */
static void note_end_of_capture(void)
{
    has_forgotten_frames = has_filler;
}

/* tshark leaves the rows that it has printed. */
static void shut_down(void)
{
    forget_listeners();
    for (table *each = tables; each < TABLES_END; each++) {
        if (each->ui.tables != NULL)
            free_stat_tables(&each->ui);
    }
}

void mcpt_register_tables(void)
{
    static tap_param filter = { PARAM_FILTER, "filter", "Filter", NULL, true };

    tap = register_tap(TAP_NAME);
    for (table *each = tables; each < TABLES_END; each++) {
        mcpt_tally *none = mcpt_tally_new(each->kind);
        mcpt_table *empty = mcpt_tally_table(none, NULL);

        each->ui = (stat_tap_table_ui){
            .group = TELEPHONY_MENU,
            .title = each->title,
            .tap_name = TAP_NAME,
            .cli_string = each->option,
            .stat_tap_init_cb = start_listener,
            .packet_func = choose,
            .stat_tap_free_table_item_cb = free_cell,
            .nparams = 1,
            .params = &filter,
        };
        set_columns(&each->ui, empty, false);
        register_stat_tap_table_ui(&each->ui);
        mcpt_table_free(empty);
        mcpt_tally_free(none);
    }
    register_cleanup_routine(note_end_of_capture);
    register_shutdown_routine(shut_down);
}
