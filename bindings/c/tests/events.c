// JSON events, single records and reloading. It is linked statically, so that it can count the library's allocations.

#include <math.h>
#include <pthread.h>
#include <sched.h>

#include "expect.h"

static __thread size_t allocations;

void *__real_malloc(size_t), *__real_calloc(size_t, size_t), *__real_realloc(void *, size_t);
int __real_posix_memalign(void **, size_t, size_t);
void *__wrap_malloc(size_t size) { return allocations++, __real_malloc(size); }
void *__wrap_calloc(size_t count, size_t size) { return allocations++, __real_calloc(count, size); }
void *__wrap_realloc(void *old, size_t size) { return allocations++, __real_realloc(old, size); }
int __wrap_posix_memalign(void **place, size_t alignment, size_t size) { return allocations++, __real_posix_memalign(place, alignment, size); }

#define TEXT(literal) literal, sizeof literal - 1

static const char RULES[] = "rule adult: user.age >= 18\nrule seven: id == 7 OR id == '7'\nrule staff: 'staff' IN roles";

static RulejitProgram *compile(const char *rules, const char **settings) {
    RulejitOptions *options = rulejit_options_new();
    RulejitProgram *program;
    for (; *settings; settings += 2) OK(rulejit_options_set(options, settings[0], settings[1]));
    OK(rulejit_compile_schemaless("test", rules, strlen(rules), options, &program));
    rulejit_options_free(options);
    return program;
}

static RulejitRecord *record_of(const RulejitProgram *program) {
    RulejitRecord *record;
    OK(rulejit_record_new(program, &record));
    return record;
}

static RulejitLines *lines_of(const RulejitProgram *program) {
    RulejitLines *lines;
    OK(rulejit_lines_new(program, &lines));
    return lines;
}

static RulejitField *field_of(const RulejitProgram *program, const char *path) {
    RulejitField *field;
    OK(rulejit_field_new(program, path, &field));
    return field;
}

// A bit for each output of the last verdict.
static unsigned listed(const RulejitRecord *record) {
    unsigned bits = 0;
    for (size_t each = 0; each < rulejit_record_output_count(record); each++) bits |= 1u << rulejit_record_outputs(record)[each];
    return bits;
}

static unsigned evaluated(RulejitRecord *record) {
    OK(rulejit_record_evaluate(record));
    return listed(record);
}

// The text is copied to the heap without its NUL, so that valgrind sees a read past its end.
static RulejitReport *try_json(const RulejitProgram *program, const char *json, RulejitRecord *record) {
    size_t length = strlen(json);
    char *exact = memcpy(malloc(length), json, length);
    RulejitReport *error = rulejit_evaluate_json(program, exact, length, record);
    free(exact);
    return error;
}

static const struct {
    const char *json;
    unsigned listed;
} EVENTS[] = {
    {"{\"user\": {\"name\": \"Ada\", \"age\": 36}, \"id\": 7}", 3},
    {"{\"user.age\": 18.5, \"id\": \"7\", \"roles\": [1, \"st\\u0061ff\"]}", 7},
    {"{\"user\": \"Ada\", \"id\": [7], \"unread\": {\"a\": [[]]}}", 0},
    {"{}", 0},
    {"{\"roles\": [\"staff\"], \"user\": {\"age\": null}}", 4},
};
enum { EVENT_COUNT = sizeof EVENTS / sizeof *EVENTS };

static size_t join_events(char *buffer) {
    size_t length = 0;
    for (int each = 0; each < EVENT_COUNT; each++) length += sprintf(buffer + length, "%s\r\n\n", EVENTS[each].json);
    return length;
}

static void an_event_has_one_verdict_alone_and_among_lines(void) {
    const char *engines[] = {"jit", "interpreter"};
    char buffer[512];
    size_t length = join_events(buffer), start, line_length;
    for (int engine = 0; engine < 2; engine++) {
        RulejitProgram *program = compile(RULES, OPTIONS("engine", engines[engine]));
        RulejitRecord *record = record_of(program);
        RulejitLines *lines = lines_of(program);
        struct ArrowArray lists;
        OK(rulejit_evaluate_json_lines(program, buffer, length, lines));
        OK(rulejit_matches_lists(rulejit_lines_matches(lines), &lists, NULL));
        EXPECT(lists.length == EVENT_COUNT && !rulejit_lines_row(lines, EVENT_COUNT, &start, &line_length));
        const int64_t *ends = (const int64_t *)lists.buffers[1] + lists.offset;
        const uint32_t *outputs = (const uint32_t *)lists.children[0]->buffers[1] + lists.children[0]->offset;
        for (int row = 0; row < EVENT_COUNT; row++) {
            unsigned bits = 0;
            for (int64_t at = ends[row]; at < ends[row + 1]; at++) bits |= 1u << outputs[at];
            OK(try_json(program, EVENTS[row].json, record));
            EXPECT(listed(record) == EVENTS[row].listed && bits == EVENTS[row].listed);
            EXPECT(rulejit_lines_row(lines, row, &start, &line_length));
            EXPECT(line_length == strlen(EVENTS[row].json) && !memcmp(buffer + start, EVENTS[row].json, line_length));
        }
        EXPECT(isnan(rulejit_record_score(record)));
        rulejit_lines_free(lines);
        lists.release(&lists);
        rulejit_record_free(record);
        rulejit_program_free(program);
    }
}

static void malformed_json_is_an_error_with_its_place(void) {
    RulejitProgram *program = compile(RULES, NO_OPTIONS), *loose = compile(RULES, OPTIONS("loose_input", "true"));
    RulejitRecord *record = record_of(program);
    RulejitLines *lines = lines_of(program);
    OK(try_json(program, "{\"id\": 7}", record));
    REFUSED(try_json(program, "{\"id\": 7,\n \"unread\": tru}", record), INPUT, "line 2, column 12");
    EXPECT(!rulejit_record_output_count(record) && !rulejit_record_outputs(record));
    REFUSED(try_json(program, "[7]", record), INPUT, "expected an object");
    REFUSED(try_json(program, "{\"id\": \"\xff\"}", record), INPUT, "not UTF-8");
    REFUSED(try_json(program, "{\"id\": \"7", record), INPUT, "ends too soon");
    REFUSED(rulejit_evaluate_json(program, NULL, 0, record), INPUT, "line 1, column 1");

    OK(rulejit_evaluate_json_lines(program, TEXT("{}\n{}\n"), lines));
    REFUSED(rulejit_evaluate_json_lines(program, TEXT("{}\n{,}\n"), lines), INPUT, "line 4, column 2");
    EXPECT(!rulejit_matches_rows(rulejit_lines_matches(lines)) && !rulejit_lines_row(lines, 0, NULL, NULL));
    OK(rulejit_evaluate_json_lines(loose, TEXT("{,}\n{\"id\": 7}"), lines));
    EXPECT(rulejit_matches_rows(rulejit_lines_matches(lines)) == 1 && rulejit_report_count(rulejit_lines_rejects(lines)) == 1);
    EXPECT(strstr(rulejit_report_text(rulejit_lines_rejects(lines)), "line 5, column 2"));

    uint64_t line;
    size_t start, length;
    REFUSED(rulejit_evaluate_json_lines(program, TEXT("bad\n{}\n{}\n"), lines), INPUT, "line 7,");
    OK(rulejit_evaluate_json_lines(loose, TEXT("{}\nbad\r\n\n[1, 2]"), lines));
    EXPECT(rulejit_lines_reject(lines, 0, &line, &start, &length) && line == 11 && start == 3 && length == 3);
    EXPECT(rulejit_lines_reject(lines, 1, NULL, &start, &length) && start == 9 && length == 6);
    EXPECT(!rulejit_lines_reject(lines, 2, &line, &start, &length) && !rulejit_lines_reject(NULL, 0, NULL, NULL, NULL));
    rulejit_lines_free(lines);
    rulejit_record_free(record);
    rulejit_program_free(loose);
    rulejit_program_free(program);
}

static void a_value_that_no_rule_can_use_is_told_of(void) {
    RulejitProgram *program = compile(RULES, NO_OPTIONS);
    RulejitRecord *record = record_of(program);
    RulejitLines *lines = lines_of(program);
    RulejitReport *warnings;
    OK(try_json(program, "{\"user\": {\"age\": \"36\"}, \"id\": 7}", record));
    EXPECT(listed(record) == 2 && !strcmp(rulejit_report_diagnostic(rulejit_record_mismatches(record), 0)->rule, "adult"));
    OK(try_json(program, "{}", record));
    EXPECT(!rulejit_report_count(rulejit_record_mismatches(record)));

    OK(rulejit_evaluate_json_lines(program, TEXT("{\"user.age\": \"36\"}"), lines));
    EXPECT(rulejit_report_count(rulejit_lines_mismatches(lines)) == 1);
    REFUSED(rulejit_lines_finish(lines, &warnings), TYPE, "`user.age`");
    EXPECT(!warnings);
    OK(rulejit_evaluate_json_lines(program, TEXT("{\"user.age\": \"36\", \"id\": 1}\n{\"user.age\": 1, \"role\": []}"), lines));
    OK(rulejit_lines_finish(lines, &warnings));
    EXPECT(rulejit_report_count(warnings) == 2 && strstr(rulejit_report_text(warnings), "did you mean `role`"));
    EXPECT(strstr(rulejit_report_text(warnings), "`user.age` has values of several kinds"));
    rulejit_report_free(warnings);
    rulejit_lines_free(lines);
    rulejit_record_free(record);
    rulejit_program_free(program);
}

static void a_long_integer_is_set_exactly(void) {
    RulejitProgram *program = compile("rule odd: id % 2 == 1", NO_OPTIONS);
    RulejitField *id = field_of(program, "id");
    RulejitRecord *record = record_of(program);
    OK(rulejit_record_set_json_value(record, id, TEXT(" 18446744073709551617")));
    EXPECT(evaluated(record) == 1);
    REFUSED(rulejit_record_set_json_value(record, id, TEXT("+18446744073709551617")), INPUT, "bad JSON");
    rulejit_record_free(record);
    rulejit_field_free(id);
    rulejit_program_free(program);
}

static void fields_are_set_one_by_one(void) {
    RulejitProgram *program = compile(RULES, NO_OPTIONS), *other = compile(RULES, NO_OPTIONS);
    RulejitField *age = field_of(program, "user.age"), *id = field_of(program, "id"), *roles = field_of(program, "roles");
    RulejitField *foreign = field_of(other, "id");
    RulejitRecord *record = record_of(program);
    rulejit_program_free(program);
    rulejit_program_free(other);
    OK(rulejit_record_set_float(record, age, 18.5));
    OK(rulejit_record_set_text(record, id, "77", 1));
    OK(rulejit_record_set_json_value(record, roles, TEXT("[\"guest\", \"staff\"]")));
    EXPECT(evaluated(record) == 7);
    OK(rulejit_record_set_missing(record, age));
    REFUSED(rulejit_record_set_text(record, id, TEXT("\xff")), INPUT, "not UTF-8");
    EXPECT(evaluated(record) == 4);
    REFUSED(rulejit_record_set_json_value(record, roles, TEXT("[1,")), INPUT, "line 1 column 3");
    EXPECT(evaluated(record) == 0);
    OK(rulejit_record_read_json(record, TEXT("{\"user\": {\"age\": 40}}")));
    OK(rulejit_record_set_int(record, id, 7));
    EXPECT(evaluated(record) == 3);
    rulejit_record_clear(record);
    EXPECT(evaluated(record) == 0);
    REFUSED(rulejit_record_set_int(record, foreign, 7), USAGE, "another program");
    REFUSED(rulejit_record_set_timestamp(record, id, 0), USAGE, "give a time as text");
    RulejitField *fields[] = {age, id, roles, foreign};
    for (int each = 0; each < 4; each++) rulejit_field_free(fields[each]);
    rulejit_record_free(record);
}

static void a_declared_schema_types_and_checks_the_fields(void) {
    RulejitProgram *program = compile("rule late: if(at > '1970-01-02', 2, 0)  rule member: vip  rule n: coalesce(n, 0)",
                                      OPTIONS("schema", "at: Timestamp\nvip: Bool\nn: Int? {max: 9}", "mode", "score", "loose_input", "true"));
    RulejitField *at = field_of(program, "at"), *vip = field_of(program, "vip"), *n = field_of(program, "n"), *none;
    RulejitRecord *record = record_of(program);
    REFUSED(rulejit_field_new(program, "vipp", &none), NAME, "did you mean `vip`");
    EXPECT(!none);
    OK(rulejit_record_set_timestamp(record, at, 86400000001));
    OK(rulejit_record_set_bool(record, vip, true));
    OK(rulejit_record_set_int(record, n, 10));
    OK(rulejit_record_evaluate(record));
    EXPECT(rulejit_record_score(record) == 3 && !strcmp(rulejit_report_diagnostic(rulejit_record_violations(record), 0)->path, "n"));
    OK(try_json(program, "{\"at\": \"1970-01-01T00:00:00Z\", \"vip\": true, \"n\": 9}", record));
    EXPECT(rulejit_record_score(record) == 10 && !rulejit_report_count(rulejit_record_violations(record)));
    RulejitField *fields[] = {at, vip, n};
    for (int each = 0; each < 3; each++) rulejit_field_free(fields[each]);
    rulejit_record_free(record);
    rulejit_program_free(program);
}

static void steady_use_allocates_nothing(void) {
    RulejitProgram *first = compile(RULES, NO_OPTIONS);
    RulejitReloadable *rules = rulejit_reloadable_new(first);
    RulejitRecord *record = record_of(first);
    RulejitLines *lines = lines_of(first);
    RulejitField *id = field_of(first, "id");
    char buffer[512];
    size_t length = join_events(buffer), before = 0;
    EXPECT(allocations > 0);
    // A stream keeps a sample of its first few hundred lines.
    for (int round = 0; round < 100; round++) {
        if (round == 90) before = allocations;
        RulejitProgram *program = rulejit_reloadable_current(rules, NULL);
        for (int each = 0; each < EVENT_COUNT; each++) OK(rulejit_evaluate_json(program, EVENTS[each].json, strlen(EVENTS[each].json), record));
        OK(rulejit_record_set_text(record, id, TEXT("7")));
        EXPECT(evaluated(record) == 6 && !rulejit_report_count(rulejit_record_mismatches(record)));
        OK(rulejit_evaluate_json_lines(program, buffer, length, lines));
        rulejit_program_free(program);
    }
    EXPECT(allocations == before);
    rulejit_field_free(id);
    rulejit_lines_free(lines);
    rulejit_record_free(record);
    rulejit_reloadable_free(rules);
    rulejit_program_free(first);
}

enum { LAST_VERSION = 4 };

// Its one rule is named after its version, and matches only an event of that number.
static RulejitProgram *compile_version(int version) {
    char rules[64];
    sprintf(rules, "rule v%d: n == %d", version, version);
    return compile(rules, NO_OPTIONS);
}

static void *evaluate_until_the_last_version(void *rules) {
    RulejitRecord *record = NULL;
    for (uint64_t version = 0, previous = 0; version < LAST_VERSION; previous = version, sched_yield()) {
        RulejitProgram *program = rulejit_reloadable_current(rules, &version);
        char event[32];
        sprintf(event, "{\"n\": %d}", (int)version);
        if (!record) record = record_of(program);
        OK(try_json(program, event, record));
        EXPECT(version >= previous && listed(record) == 1 && atoi(rulejit_program_output_name(program, 0) + 1) == (int)version);
        rulejit_program_free(program);
    }
    rulejit_record_free(record);
    return NULL;
}

static void rules_are_replaced_while_threads_evaluate(void) {
    RulejitProgram *first = compile_version(1);
    RulejitReloadable *rules = rulejit_reloadable_new(first);
    rulejit_program_free(first);
    RulejitProgram *held = rulejit_reloadable_current(rules, NULL);
    pthread_t threads[2];
    for (int each = 0; each < 2; each++) EXPECT(!pthread_create(&threads[each], NULL, evaluate_until_the_last_version, rules));
    for (int version = 2; version <= LAST_VERSION; version++) {
        RulejitProgram *next = compile_version(version);
        REFUSED(rulejit_reloadable_replace(rules, NULL), USAGE, "`program` is NULL");
        OK(rulejit_reloadable_replace(rules, next));
        rulejit_program_free(next);
    }
    for (int each = 0; each < 2; each++) EXPECT(!pthread_join(threads[each], NULL));
    rulejit_reloadable_free(rules);
    EXPECT(!strcmp(rulejit_program_output_name(held, 0), "v1"));
    rulejit_program_free(held);
}

static void null_arguments_are_refused(void) {
    RulejitProgram *program = compile(RULES, NO_OPTIONS), *none;
    RulejitRecord *record = record_of(program), *no_record;
    RulejitLines *lines = lines_of(program), *no_lines;
    REFUSED(rulejit_compile_schemaless(NULL, TEXT("rule r: n >"), NULL, &none), SYNTAX, "<rules>");
    REFUSED(rulejit_record_new(NULL, &no_record), USAGE, "`program` is NULL");
    REFUSED(rulejit_lines_new(NULL, &no_lines), USAGE, "`program` is NULL");
    EXPECT(!none && !no_record && !no_lines);
    REFUSED(rulejit_field_new(program, "id", NULL), USAGE, "`field` is NULL");
    REFUSED(rulejit_evaluate_json(program, TEXT("{}"), NULL), USAGE, "`record` is NULL");
    REFUSED(rulejit_evaluate_json(program, NULL, 2, record), USAGE, "`json` is NULL");
    REFUSED(rulejit_evaluate_json(program, "{}", (size_t)-1, record), USAGE, "length");
    REFUSED(rulejit_evaluate_json_lines(NULL, TEXT("{}"), lines), USAGE, "`program` is NULL");
    REFUSED(rulejit_record_set_int(record, NULL, 1), USAGE, "`field` is NULL");
    REFUSED(rulejit_lines_finish(NULL, NULL), USAGE, "`lines` is NULL");
    EXPECT(!rulejit_reloadable_new(NULL) && !rulejit_reloadable_current(NULL, NULL) && !rulejit_lines_matches(NULL));
    EXPECT(!rulejit_record_outputs(NULL) && !rulejit_record_mismatches(NULL) && !rulejit_lines_rejects(NULL));
    rulejit_record_clear(NULL);
    rulejit_reloadable_free(NULL);
    rulejit_lines_free(lines);
    rulejit_record_free(record);
    rulejit_program_free(program);
}

int main(void) {
    void (*tests[])(void) = {
        an_event_has_one_verdict_alone_and_among_lines, malformed_json_is_an_error_with_its_place,
        a_value_that_no_rule_can_use_is_told_of, fields_are_set_one_by_one, a_declared_schema_types_and_checks_the_fields,
        a_long_integer_is_set_exactly, steady_use_allocates_nothing, rules_are_replaced_while_threads_evaluate, null_arguments_are_refused,
    };
    size_t passed = 0;
    for (; passed < sizeof tests / sizeof *tests; passed++) tests[passed]();
    printf("c events: %zu passed, 0 failed\n", passed);
    return 0;
}
