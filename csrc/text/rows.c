#include "text/rows.h"

#include <string.h>

#include "text/decimal.h"

static bool is_blank(char c) { return c == ' ' || c == '\t'; }

static const char *skip_padding(const char *at, const char *end, char separator) {
    while (at < end && is_blank(*at) && (*at != separator || separator == ' '))
        at++;
    return at;
}

static const char *skip_text(const char *at, const char *end, char separator, bool is_quoted) {
    for (; at < end && *at != '"'; at++) {
        if (!is_quoted && (separator == ' ' ? is_blank(*at) : *at == separator))
            break;
        if (separator == ' ' && (*at < ' ' || *at > '~')) /* it may be another kind of space */
            return NULL;
    }
    return at;
}

static const char *read_number(const fsw_text_table *table, const char *at, const char *end,
                               int32_t slot, double *row) {
    decimal number;
    at = read_decimal(at, end, table->decimal_mark, &number);
    if (at && slot == table->wide_slot)
        row[slot++] = to_double(take_millions(&number));
    if (at)
        row[slot] = to_double(number);
    return at;
}

/* Where the cell ends, before any padding; NULL if it is not plain. */
static const char *read_cell(const fsw_text_table *table, const char *at, const char *end,
                             int32_t slot, double *row) {
    bool is_quoted = at < end && *at == '"';
    at += is_quoted;
    if (slot < 0)
        at = skip_text(at, end, table->separator, is_quoted);
    else if (is_quoted || table->decimal_mark != table->separator)
        at = read_number(table, at, end, slot, row);
    else
        return NULL;
    if (at && is_quoted)
        return at < end && *at == '"' ? at + 1 : NULL;
    return at;
}

static bool may_be_comment(const char *at, const char *end) {
    while (at < end && (is_blank(*at) || *at == '"'))
        at++;
    return at == end || *at == '#' || *at == '%' || *at == '/';
}

static bool read_row(const fsw_text_table *table, const char *at, const char *end, double *row) {
    const char separator = table->separator;
    at = skip_padding(at, end, separator);
    for (int32_t column = 0; column < table->width; column++) {
        const char *after = read_cell(table, at, end, table->slots[column], row);
        if (!after || (separator == ' ' && after == at))
            return false;
        at = skip_padding(after, end, separator);
        if (at == end)
            return column + 1 == table->width;
        if (separator == ' ' ? at == after : *at++ != separator)
            return false;
        at = skip_padding(at, end, separator);
    }
    while (at < end && (*at == separator || is_blank(*at)))
        at++;
    return at == end;
}

void fsw_parse_rows(const fsw_text_table *table, const char *text, int64_t length, int64_t lines,
                    double *values, uint8_t *is_plain) {
    const char *const text_end = text + length;
    for (int64_t line = 0; line < lines; line++) {
        const char *end = memchr(text, '\n', (size_t)(text_end - text));
        if (!end)
            return;
        double *row = values + line * table->stride;
        is_plain[line] = !may_be_comment(text, end) && read_row(table, text, end, row);
        text = end + 1;
    }
}
