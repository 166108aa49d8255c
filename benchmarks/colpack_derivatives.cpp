// Usage: colpack_derivatives FILE.mtx METHOD ORDER...
// Prints the colors and the seconds of each order. Reading the file is not timed.

#include <chrono>
#include <iostream>

#include <ColPack/ColPackHeaders.h>

int main(int argc, char** argv) {
    for (int order = 3; order < argc; order++) {
        ColPack::GraphColoringInterface graph(SRC_FILE, argv[1], "MM");
        auto start = std::chrono::steady_clock::now();
        graph.Coloring(argv[order], argv[2]);
        std::chrono::duration<double> seconds = std::chrono::steady_clock::now() - start;
        std::cout << "result " << graph.GetVertexColorCount() << " " << seconds.count() << std::endl;
    }
}
