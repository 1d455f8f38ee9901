// Factors its argument through the C++ wrapper, with progress.
#include <hmpqs.hpp>
#include <iostream>

int main(int argc, char **argv) try {
    hmpqs::Session session(argc > 1 ? argv[1] : "2^149-1", hmpqs::Options().threads(2));
    session.run(hmpqs::Seconds::zero(), [](const hmpqs::Progress &progress) {
        std::cerr << static_cast<int>(100 * progress.fraction) << "%\n";
    });
    for (const hmpqs::Factor &factor : session.factors()) std::cout << factor.value << '^' << factor.exponent << '\n';
} catch (const hmpqs::Error &error) {
    std::cerr << error.what() << '\n';
    return 1;
}
