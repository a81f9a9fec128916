#include "grid/hull.hpp"

#include <cstdio>
#include <memory>
#include <string>

#include "core/error.hpp"

extern "C" {
#include <libqhull_r/libqhull_r.h>
#include <libqhull_r/mem_r.h>
#include <libqhull_r/qset_r.h>
}

namespace kalmia {
namespace {

/// One run of Qhull, with its messages kept from the user's terminal.
class Qhull {
 public:
  Qhull(std::vector<double> coordinates, int dimensions, std::string command)
      : coordinates_(std::move(coordinates)), messages_(std::fopen("/dev/null", "w")) {
    qh_zero(state_.get(), messages_);
    status_ = qh_new_qhull(state_.get(), dimensions, int(coordinates_.size() / dimensions),
                           coordinates_.data(), False, command.data(), nullptr, messages_);
  }
  Qhull(const Qhull&) = delete;
  Qhull& operator=(const Qhull&) = delete;
  ~Qhull() {
    int pieces = 0;
    int bytes = 0;
    qh_freeqhull(state_.get(), False);
    qh_memfreeshort(state_.get(), &pieces, &bytes);
    if (messages_ != nullptr) static_cast<void>(std::fclose(messages_));
  }

  int status() const { return status_; }

  /// Those among the first `count` points, in an order that depends on the points alone.
  std::vector<Triangle> triangles(Index count, bool (*is_wanted)(const facetT&)) const {
    std::vector<Triangle> result;
    for (facetT* facet = state_->facet_list; facet->next != nullptr; facet = facet->next) {
      if (!is_wanted(*facet)) continue;
      Triangle& triangle = result.emplace_back();
      for (int k = 0; k < 3; ++k) {
        const auto* vertex = static_cast<vertexT*>(SETelem_(facet->vertices, k));
        triangle[k] = qh_pointid(state_.get(), vertex->point);
      }
      std::sort(triangle.begin(), triangle.end());
      if (triangle[0] < 0 || triangle[2] >= count) result.pop_back();
    }
    std::sort(result.begin(), result.end());
    return result;
  }

 private:
  std::vector<double> coordinates_;
  std::FILE* messages_;
  std::unique_ptr<qhT> state_ = std::make_unique<qhT>();
  int status_;
};

std::vector<Triangle> triangulate(const std::vector<double>& coordinates, int dimensions,
                                  Index count, const std::string& command,
                                  bool (*is_wanted)(const facetT&)) {
  // Joggling (QJ, with a fixed seed) rescues points that are too nearly degenerate to merge.
  for (const char* method : {" Qt", " QJ"}) {
    const Qhull hull(coordinates, dimensions, command + method);
    if (hull.status() == 0) return hull.triangles(count, is_wanted);
  }
  fail("Qhull could not triangulate the grid's {} points; supply the mesh's own triangles", count);
}

}  // namespace

std::vector<Triangle> delaunay_in_plane(const std::vector<Site>& sites) {
  std::vector<double> coordinates;
  for (const Site& site : sites) {  // a projection's false origin would cost precision
    coordinates.insert(coordinates.end(), {site[0] - sites[0][0], site[1] - sites[0][1]});
  }
  return triangulate(coordinates, 2, std::ssize(sites), "qhull d Qbb Qz Q12",
                     [](const facetT& facet) { return facet.upperdelaunay == 0; });
}

std::vector<Triangle> delaunay_on_sphere(const std::vector<Site>& sites) {
  // These are the faces of the convex hull. With the globe's centre among the points, the faces
  // that close a regional hull from below all pass through it.
  std::vector<double> coordinates;
  for (const Site& site : sites) coordinates.insert(coordinates.end(), site.begin(), site.end());
  coordinates.insert(coordinates.end(), {0, 0, 0});
  return triangulate(coordinates, 3, std::ssize(sites), "qhull Q12",
                     [](const facetT& facet) { return facet.offset < -least_facet_offset; });
}

}  // namespace kalmia
