// A thin C++17 wrapper over hmpqs.h, which documents each call. Failures become hmpqs::Error.
// SPDX-License-Identifier: MIT OR Apache-2.0
#ifndef HMPQS_HPP
#define HMPQS_HPP

#include <chrono>
#include <cstdint>
#include <exception>
#include <functional>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <vector>

#include "hmpqs.h"

namespace hmpqs {

using Seconds = std::chrono::duration<double>;
using Progress = hmpqs_progress;

class Error : public std::runtime_error {
public:
    Error(hmpqs_status status, const char *message) : std::runtime_error(message), status_(status) {}
    hmpqs_status status() const noexcept { return status_; }

private:
    hmpqs_status status_;
};

struct Factor {
    std::string value;
    std::uint32_t exponent;
    hmpqs_primality primality;
};

namespace detail {

// Throws on a failure, and returns false for a partial result.
inline bool check(hmpqs_status status) {
    if (status != HMPQS_OK && status != HMPQS_PARTIAL) throw Error(status, hmpqs_last_error());
    return status == HMPQS_OK;
}

// C would read only up to the first NUL, and so see another number or path.
inline const char *text(const std::string &string, hmpqs_status status) {
    if (string.find('\0') != std::string::npos) throw Error(status, "the text holds a NUL character");
    return string.c_str();
}

struct Free {
    void operator()(hmpqs_options *options) const noexcept { hmpqs_options_free(options); }
    void operator()(hmpqs_session *session) const noexcept { hmpqs_session_free(session); }
    void operator()(hmpqs_factors *factors) const noexcept { hmpqs_factors_free(factors); }
};

}  // namespace detail

class Options {
public:
    Options &method(hmpqs_method method) { return set(hmpqs_options_set_method(raw(), method)); }
    Options &threads(std::uint32_t threads) { return set(hmpqs_options_set_threads(raw(), threads)); }
    Options &seed(std::uint64_t seed) { return set(hmpqs_options_set_seed(raw(), seed)); }
    Options &simd(hmpqs_simd simd) { return set(hmpqs_options_set_simd(raw(), simd)); }
    Options &factor_base(std::uint32_t size) { return set(hmpqs_options_set_factor_base(raw(), size)); }
    Options &interval(std::uint32_t half_width) { return set(hmpqs_options_set_interval(raw(), half_width)); }
    Options &large_primes(std::uint32_t count) { return set(hmpqs_options_set_large_primes(raw(), count)); }
    Options &multiplier(std::uint32_t k) { return set(hmpqs_options_set_multiplier(raw(), k)); }
    Options &timeout(Seconds time) { return set(hmpqs_options_set_timeout(raw(), time.count())); }
    Options &checkpoint(const std::string &directory) {
        return set(hmpqs_options_set_checkpoint(raw(), detail::text(directory, HMPQS_ERROR_ARGUMENT)));
    }
    Options &checkpoint_interval(Seconds time) {
        return set(hmpqs_options_set_checkpoint_interval(raw(), time.count()));
    }
    const hmpqs_options *get() const noexcept { return options_.get(); }

private:
    hmpqs_options *raw() noexcept { return options_.get(); }
    Options &set(hmpqs_status status) {
        detail::check(status);
        return *this;
    }
    std::unique_ptr<hmpqs_options, detail::Free> options_{hmpqs_options_new()};
};

class Session {
public:
    explicit Session(const std::string &n, const Options &options = {}) {
        hmpqs_session *session;
        detail::check(hmpqs_session_new(detail::text(n, HMPQS_ERROR_INPUT), options.get(), &session));
        session_.reset(session);
    }

    static Session from_bytes(const std::uint8_t *bytes, std::size_t length, bool negative,
                              const Options &options = {}) {
        Session created;
        hmpqs_session *session;
        detail::check(hmpqs_session_new_bytes(bytes, length, negative, options.get(), &session));
        created.session_.reset(session);
        return created;
    }

    static Session open(const std::string &directory, const Options &options = {}) {
        Session opened;
        hmpqs_session *session;
        const char *path = detail::text(directory, HMPQS_ERROR_ARGUMENT);
        detail::check(hmpqs_session_open(path, options.get(), &session));
        opened.session_.reset(session);
        return opened;
    }

    // Returns whether every factor is prime; a budget of zero runs to the end. If `observer`
    // throws, the run stops and the exception is rethrown here.
    bool run(Seconds budget = Seconds::zero(), const std::function<void(const Progress &)> &observer = {}) {
        struct Context {
            const std::function<void(const Progress &)> &observer;
            std::exception_ptr thrown;
        } context{observer, nullptr};
        hmpqs_callback callback = [](const Progress *progress, void *data) noexcept {
            auto &shared = *static_cast<Context *>(data);
            try {
                if (shared.observer) shared.observer(*progress);
            } catch (...) {
                shared.thrown = std::current_exception();
            }
            return shared.thrown ? 1 : 0;
        };
        hmpqs_status status = hmpqs_session_run(get(), budget.count(), callback, &context);
        if (context.thrown) std::rethrow_exception(context.thrown);
        return detail::check(status);
    }

    void cancel() noexcept { hmpqs_session_cancel(get()); }
    void save() { detail::check(hmpqs_session_save(get(), nullptr)); }
    void save(const std::string &directory) {
        detail::check(hmpqs_session_save(get(), detail::text(directory, HMPQS_ERROR_ARGUMENT)));
    }

    Progress progress() const {
        Progress progress{};
        progress.size = sizeof progress;
        detail::check(hmpqs_session_progress(get(), &progress));
        return progress;
    }

    std::vector<Factor> factors() const {
        hmpqs_factors *f;
        detail::check(hmpqs_session_factors(get(), &f));
        std::unique_ptr<hmpqs_factors, detail::Free> owner(f);
        std::vector<Factor> all;
        for (std::size_t i = 0; i < hmpqs_factors_count(f); i++)
            all.push_back({hmpqs_factors_value(f, i), hmpqs_factors_exponent(f, i), hmpqs_factors_primality(f, i)});
        return all;
    }

    double statistic(hmpqs_statistic which) const {
        double value;
        detail::check(hmpqs_session_statistic(get(), which, &value));
        return value;
    }

    std::optional<std::string> next_notice() {
        const char *notice = hmpqs_session_next_notice(get());
        return notice ? std::optional<std::string>(notice) : std::nullopt;
    }

    hmpqs_session *get() const noexcept { return session_.get(); }

private:
    Session() = default;
    std::unique_ptr<hmpqs_session, detail::Free> session_;
};

// The factors of n. After a timeout, or past the sieve's limit, one is marked HMPQS_COMPOSITE.
inline std::vector<Factor> factor(const std::string &n, const Options &options = {}) {
    Session session(n, options);
    session.run();
    return session.factors();
}

}  // namespace hmpqs

#endif
