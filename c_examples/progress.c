/* Shows progress on all cores, and on Ctrl-C stops and prints what is known. */
#include <hmpqs.h>
#include <signal.h>
#include <stdio.h>

static hmpqs_session *session;

static void on_interrupt(int signal_number) {
    (void)signal_number;
    hmpqs_session_cancel(session);
}

static int on_progress(const hmpqs_progress *progress, void *data) {
    fprintf(data, "%3.0f%%, %llu relations, %.0f s left\n", 100 * progress->fraction,
            (unsigned long long)progress->relations, progress->seconds_left);
    return 0;
}

int main(int argc, char **argv) {
    hmpqs_options *options = hmpqs_options_new();
    hmpqs_options_set_threads(options, 0);
    hmpqs_status status = hmpqs_session_new(argc > 1 ? argv[1] : "(10^71-1)/9", options, &session);
    hmpqs_options_free(options);
    if (status == HMPQS_OK) {
        signal(SIGINT, on_interrupt);
        status = hmpqs_session_run(session, 0, on_progress, stderr);
        signal(SIGINT, SIG_DFL);
    }
    if (status != HMPQS_OK) fprintf(stderr, "%s\n", hmpqs_last_error());

    hmpqs_factors *factors;
    if (session && hmpqs_session_factors(session, &factors) == HMPQS_OK) {
        for (size_t i = 0; i < hmpqs_factors_count(factors); i++)
            printf("%s^%u%s\n", hmpqs_factors_value(factors, i), (unsigned)hmpqs_factors_exponent(factors, i),
                   hmpqs_factors_primality(factors, i) == HMPQS_COMPOSITE ? " composite" : "");
        hmpqs_factors_free(factors);
    }
    hmpqs_session_free(session);
    return status != HMPQS_OK;
}
