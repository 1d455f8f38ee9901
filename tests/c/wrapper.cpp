// The C++ wrapper: results, exceptions both ways, and a job that is saved and reopened.
#include <cassert>
#include <hmpqs.hpp>

template <class Call> static hmpqs_status failure_of(Call call) {
    try {
        call();
    } catch (const hmpqs::Error &error) {
        return error.status();
    }
    return HMPQS_OK;
}

int main(int, char **argv) {
    auto factors = hmpqs::factor("360");
    assert(factors.size() == 3 && factors[1].value == "3" && factors[1].exponent == 2);
    assert(failure_of([] { hmpqs::factor("six"); }) == HMPQS_ERROR_INPUT);
    assert(failure_of([] { hmpqs::factor(std::string("12\0x", 4)); }) == HMPQS_ERROR_INPUT);
    assert(failure_of([] { hmpqs::Options().multiplier(0); }) == HMPQS_ERROR_ARGUMENT);
    const std::uint8_t bytes[] = {1, 1};
    assert(hmpqs::Session::from_bytes(bytes, 2, false).factors().at(0).value == "257");

    try {
        hmpqs::Session("2^401-3").run(hmpqs::Seconds::zero(), [](const hmpqs::Progress &) { throw 7; });
        assert(false);
    } catch (int thrown) {
        assert(thrown == 7);
    }

    {
        hmpqs::Session session("2^149-1", hmpqs::Options().method(HMPQS_METHOD_HMPQS));
        while (session.progress().relations < 50) assert(!session.run(hmpqs::Seconds(1e-6)));
        session.save(argv[1]);
        assert(failure_of([&] { hmpqs::Session::open(argv[1]); }) == HMPQS_ERROR_REFUSED);
    }
    auto reopened = hmpqs::Session::open(argv[1]);
    assert(reopened.progress().stored_relations >= 50 && !reopened.next_notice() && reopened.run());
    assert(reopened.factors().at(0).value == "86656268566282183151");
    assert(reopened.statistic(HMPQS_STATISTIC_DEPENDENCIES) >= 1);
}
