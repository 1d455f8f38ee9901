/* Factors each argument with one call.
 *
 *     cc factor.c $(pkg-config --cflags --libs hmpqs) -o factor && ./factor '(10^71-1)/9'
 */
#include <hmpqs.h>
#include <stdio.h>

int main(int argc, char **argv) {
    for (int arg = 1; arg < argc; arg++) {
        hmpqs_factors *factors;
        hmpqs_status status = hmpqs_factor(argv[arg], NULL, &factors);
        if (status != HMPQS_OK) {
            fprintf(stderr, "%s\n", hmpqs_last_error());
            hmpqs_factors_free(factors);
            return 1;
        }
        printf("%s:", argv[arg]);
        for (size_t i = 0; i < hmpqs_factors_count(factors); i++)
            for (uint32_t e = 0; e < hmpqs_factors_exponent(factors, i); e++)
                printf(" %s", hmpqs_factors_value(factors, i));
        printf("\n");
        hmpqs_factors_free(factors);
    }
    return 0;
}
