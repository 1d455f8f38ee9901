/* Passes a GMP integer in as bytes, and multiplies the factors back together. Link with -lgmp too. */
#include <stdio.h>
#include <stdlib.h>

#include <gmp.h>
#include <hmpqs.h>

static hmpqs_status factor_mpz(const mpz_t n, hmpqs_factors **factors) {
    size_t length = 0;
    uint8_t *bytes = malloc(mpz_sizeinbase(n, 256));
    if (!bytes) abort();
    mpz_export(bytes, &length, 1, 1, 1, 0, n);
    hmpqs_status status = hmpqs_factor_bytes(bytes, length, mpz_sgn(n) < 0, NULL, factors);
    free(bytes);
    return status;
}

int main(void) {
    mpz_t n, power, product;
    mpz_inits(n, power, product, NULL);
    mpz_ui_pow_ui(n, 2, 137);
    mpz_ui_sub(n, 1, n);

    hmpqs_factors *factors;
    if (factor_mpz(n, &factors) != HMPQS_OK) fprintf(stderr, "%s\n", hmpqs_last_error());
    mpz_set_ui(product, 1);
    for (size_t i = 0; i < hmpqs_factors_count(factors); i++) {
        mpz_set_str(power, hmpqs_factors_value(factors, i), 10);
        mpz_pow_ui(power, power, hmpqs_factors_exponent(factors, i));
        gmp_printf("%Zd\n", power);
        mpz_mul(product, product, power);
    }
    int is_wrong = mpz_cmp(product, n) != 0;
    hmpqs_factors_free(factors);
    mpz_clears(n, power, product, NULL);
    return is_wrong;
}
