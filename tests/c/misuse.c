/* Every misuse gives a status or a null, and a message. */
#include <assert.h>
#include <hmpqs.h>
#include <math.h>
#include <string.h>

#define RSA_100 "15226050279225333605356183781326374297180681149613" "80688657908494580122963258952897654000350692006139"
#define SAYS(text) assert(strstr(hmpqs_last_error(), text))
#define FAILS(call, status, text) do { assert((call) == (status)); SAYS(text); } while (0)

static int reenter(const hmpqs_progress *progress, void *session) {
    assert(progress->size == sizeof *progress && progress->digits == 100);
    FAILS(hmpqs_session_run(session, 0, NULL, NULL), HMPQS_ERROR_BUSY, "busy");
    FAILS(hmpqs_session_save(session, NULL), HMPQS_ERROR_BUSY, "busy");
    hmpqs_progress polled = {.size = sizeof polled};
    assert(hmpqs_session_progress(session, &polled) == HMPQS_OK && polled.relations == progress->relations);
    return 1;
}

static void one_call(void) {
    hmpqs_factors *f = (hmpqs_factors *)1;
    assert(!*hmpqs_last_error() && strchr(hmpqs_version(), '.'));
    FAILS(hmpqs_factor(NULL, NULL, &f), HMPQS_ERROR_ARGUMENT, "`n`");
    assert(!f);
    FAILS(hmpqs_factor("6", NULL, NULL), HMPQS_ERROR_ARGUMENT, "`out`");
    FAILS(hmpqs_factor("six", NULL, &f), HMPQS_ERROR_INPUT, "six");
    FAILS(hmpqs_factor("6\xff", NULL, &f), HMPQS_ERROR_INPUT, "UTF-8");
    FAILS(hmpqs_factor_bytes(NULL, 3, 0, NULL, &f), HMPQS_ERROR_ARGUMENT, "`bytes`");
    static uint8_t huge[100000] = {1};
    FAILS(hmpqs_factor_bytes(huge, sizeof huge, 0, NULL, &f), HMPQS_ERROR_INPUT, "too large");
    FAILS(hmpqs_factors_count(NULL), 0, "null");
    hmpqs_factors_free(NULL);

    assert(hmpqs_factor_bytes((const uint8_t *)"\0\1\x2c", 3, 1, NULL, &f) == HMPQS_OK);
    assert(hmpqs_factors_count(f) == 4 && !strcmp(hmpqs_factors_value(f, 0), "-1"));
    assert(hmpqs_factors_exponent(f, 3) == 2 && hmpqs_factors_primality(f, 3) == HMPQS_PRIME);
    FAILS(hmpqs_factors_value(f, 4), NULL, "index 4");
    FAILS(hmpqs_factors_exponent(f, 5), 0, "index 5");
    FAILS(hmpqs_factors_primality(f, 6), HMPQS_PRIMALITY_NONE, "index 6");
    hmpqs_factors_free(f);
}

static void options(void) {
    hmpqs_options *o = hmpqs_options_new();
    FAILS(hmpqs_options_set_seed(NULL, 1), HMPQS_ERROR_ARGUMENT, "`options`");
    FAILS(hmpqs_options_set_method(o, 99), HMPQS_ERROR_ARGUMENT, "99");
    FAILS(hmpqs_options_set_simd(o, -1), HMPQS_ERROR_ARGUMENT, "-1");
    FAILS(hmpqs_options_set_threads(o, 100000), HMPQS_ERROR_ARGUMENT, "threads");
    FAILS(hmpqs_options_set_large_primes(o, 3), HMPQS_ERROR_ARGUMENT, "large primes");
    FAILS(hmpqs_options_set_timeout(o, NAN), HMPQS_ERROR_ARGUMENT, "NaN");
    FAILS(hmpqs_options_set_checkpoint_interval(o, 0), HMPQS_ERROR_ARGUMENT, "interval");
    assert(hmpqs_options_set_timeout(o, 0.01) == HMPQS_OK);
    hmpqs_factors *f;
    FAILS(hmpqs_factor("3*" RSA_100, o, &f), HMPQS_PARTIAL, "time");
    assert(!strcmp(hmpqs_factors_value(f, 1), RSA_100) && hmpqs_factors_primality(f, 1) == HMPQS_COMPOSITE);
    hmpqs_factors_free(f);
    hmpqs_options_free(o);
}

static void sessions(void) {
    hmpqs_session *s;
    double value;
    hmpqs_progress progress = {.size = 1};
    FAILS(hmpqs_session_run(NULL, 0, NULL, NULL), HMPQS_ERROR_ARGUMENT, "`session`");
    assert(hmpqs_session_cancel(NULL) == HMPQS_ERROR_ARGUMENT && !hmpqs_session_next_notice(NULL));
    FAILS(hmpqs_session_open("no such directory", NULL, &s), HMPQS_ERROR_IO, "no such directory");
    assert(!s && hmpqs_session_new(RSA_100, NULL, &s) == HMPQS_OK);
    FAILS(hmpqs_session_run(s, -1, NULL, NULL), HMPQS_ERROR_ARGUMENT, "seconds");
    FAILS(hmpqs_session_progress(s, &progress), HMPQS_ERROR_ARGUMENT, "size");
    FAILS(hmpqs_session_progress(s, NULL), HMPQS_ERROR_ARGUMENT, "`progress`");
    FAILS(hmpqs_session_statistic(s, 99, &value), HMPQS_ERROR_ARGUMENT, "99");
    FAILS(hmpqs_session_save(s, NULL), HMPQS_ERROR_ARGUMENT, "no job directory");
    FAILS(hmpqs_session_run(s, 0, reenter, s), HMPQS_PARTIAL, "cancelled");
    assert(hmpqs_session_statistic(s, HMPQS_STATISTIC_SEARCH_SECONDS, &value) == HMPQS_OK && value > 0);
    hmpqs_session_free(s);
}

int main(void) {
    one_call();
    options();
    sessions();
    return 0;
}
