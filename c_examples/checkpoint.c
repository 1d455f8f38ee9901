/* Works on a job for a while and leaves it in a directory, from which the next run goes on.
 *
 *     ./checkpoint job 0.5 '(10^71-1)/9'    starts the job, for half a second
 *     ./checkpoint job 0                    reopens it, and runs to the end
 */
#include <hmpqs.h>
#include <stdio.h>
#include <stdlib.h>

int main(int argc, char **argv) {
    if (argc < 3) {
        fprintf(stderr, "usage: %s DIRECTORY SECONDS [N]\n", argv[0]);
        return 2;
    }
    hmpqs_session *session;
    hmpqs_status status;
    if (argc > 3) {
        status = hmpqs_session_new(argv[3], NULL, &session);
        if (status == HMPQS_OK) status = hmpqs_session_save(session, argv[1]);
    } else {
        status = hmpqs_session_open(argv[1], NULL, &session);
    }
    if (status == HMPQS_OK) {
        for (const char *notice; (notice = hmpqs_session_next_notice(session));) fprintf(stderr, "%s\n", notice);
        /* With a directory, a run saves at intervals and before it returns. */
        status = hmpqs_session_run(session, atof(argv[2]), NULL, NULL);
    }

    hmpqs_factors *factors;
    if (status == HMPQS_OK && hmpqs_session_factors(session, &factors) == HMPQS_OK) {
        for (size_t i = 0; i < hmpqs_factors_count(factors); i++)
            printf("%s^%u\n", hmpqs_factors_value(factors, i), (unsigned)hmpqs_factors_exponent(factors, i));
        hmpqs_factors_free(factors);
    } else {
        fprintf(stderr, "%s\n", hmpqs_last_error());
    }
    hmpqs_session_free(session);
    return status == HMPQS_OK ? 0 : status == HMPQS_PARTIAL ? 3 : 1;
}
