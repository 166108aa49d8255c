// ColPack's parallel coloring (Gebremedhin and Manne), on rows that are already in memory.
#include <ColPack/SMPGCColoring.h>

#include <algorithm>
#include <cstdint>

namespace {

// ColPack makes a graph only from a file, so this reads a tiny one and then replaces its rows.
struct Graph : ColPack::SMPGCColoring {
  Graph(const char* file, int size, const int64_t* indptr, const int32_t* neighbors)
      : SMPGCColoring(file, FORMAT_MM) {
    m_ia.assign(indptr, indptr + size + 1);
    m_ja.assign(neighbors, neighbors + indptr[size]);
    for (int row = 0; row < size; ++row) {
      m_max_degree = std::max(m_max_degree, m_ia[row + 1] - m_ia[row]);
    }
    global_natural_ordering();
  }
};

}  // namespace

extern "C" void color(const char* file, int size, const int64_t* indptr, const int32_t* neighbors,
                      int threads, int order, int32_t* colors) {
  std::vector<int> found;
  int count;
  Graph(file, size, indptr, neighbors).D1_OMP_GM3P(threads, count, found, order);
  std::copy(found.begin(), found.end(), colors);
}
