/* A host with threads, forks, signal handlers and its own use of GMP. */
#define _DEFAULT_SOURCE
#include <assert.h>
#include <dirent.h>
#include <gmp.h>
#include <hmpqs.h>
#include <malloc.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

static hmpqs_options *two_threads;
static hmpqs_session *long_job;

static void *factor(void *unused) {
    hmpqs_factors *f;
    assert(hmpqs_factor("2^149-1", two_threads, &f) == HMPQS_OK && hmpqs_factors_count(f) == 2);
    assert(!strcmp(hmpqs_factors_value(f, 0), "86656268566282183151"));
    assert(!*hmpqs_last_error());
    hmpqs_factors_free(f);
    return unused;
}

/* The kernel may list a thread for a moment after it has been joined. */
static void assert_one_thread(void) {
    for (int tries = 0, count = 0; count != 1; tries++) {
        assert(tries < 1000);
        DIR *tasks = opendir("/proc/self/task");
        count = 0;
        for (struct dirent *task; (task = readdir(tasks));) count += task->d_name[0] != '.';
        closedir(tasks);
        usleep(1000);
    }
}

static void eight_threads(void) {
    pthread_t threads[8];
    for (int i = 0; i < 8; i++) assert(!pthread_create(&threads[i], NULL, factor, NULL));
    for (int i = 0; i < 8; i++) assert(!pthread_join(threads[i], NULL));
}

static void fork_after_a_call(void) {
    factor(NULL);
    assert_one_thread();
    pid_t child = fork();
    factor(NULL);
    if (child == 0) _exit(0);
    int status;
    assert(waitpid(child, &status, 0) == child && status == 0);
}

static void *allocate(size_t size) { return malloc(size); }

static void own_gmp(void) {
    void *(*kept)(size_t);
    mp_set_memory_functions(allocate, NULL, NULL);
    mpz_t n;
    mpz_init_set_str(n, "123456789012345678901234567890", 10);
    factor(NULL);
    mp_get_memory_functions(&kept, NULL, NULL);
    assert(kept == allocate && mpz_fdiv_ui(n, 1000) == 890);
    mpz_clear(n);
}

static void on_alarm(int signal_number) {
    (void)signal_number;
    hmpqs_session_cancel(long_job);
}

static void cancel_from_a_handler(void) {
    for (int number = 1; number < 32; number++) {
        struct sigaction action;
        assert(!sigaction(number, NULL, &action) && (action.sa_handler == SIG_DFL || action.sa_handler == SIG_IGN));
    }
    assert(hmpqs_session_new("(10^60+7)*31415926535897932384626433832795028841971693993751058209831", two_threads, &long_job) == HMPQS_OK);
    signal(SIGALRM, on_alarm);
    ualarm(100000, 0);
    assert(hmpqs_session_run(long_job, 0, NULL, NULL) == HMPQS_PARTIAL && strstr(hmpqs_last_error(), "cancelled"));
    hmpqs_session_free(long_job);
}

/* The first calls build shared tables, so they come before the first count. */
static void nothing_is_kept(void) {
    size_t before = 0;
    for (int call = 0; call < 10500; call++) {
        if (call == 500) before = mallinfo2().uordblks;
        hmpqs_factors *f;
        assert(hmpqs_factor(call % 2 ? "3541905253352059459794529" : "1/0", NULL, &f) == (call % 2 ? HMPQS_OK : HMPQS_ERROR_INPUT));
        hmpqs_factors_free(f);
    }
    assert(mallinfo2().uordblks < before + 1000);
}

int main(void) {
    two_threads = hmpqs_options_new();
    assert(hmpqs_options_set_threads(two_threads, 2) == HMPQS_OK);
    eight_threads();
    fork_after_a_call();
    own_gmp();
    cancel_from_a_handler();
    nothing_is_kept();
    hmpqs_options_free(two_threads);
    return 0;
}
