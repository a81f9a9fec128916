#include "toy_models/helmholtz.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace kalmia::toy {
namespace {

using std::numbers::pi;

Share waves_of(const Slab& slab, int rank) {
  return Partition{slab.layers() * slab.inner().size(), size_of(slab.comm())}.share(rank);
}

/// Between "own rows, all waves" and "all rows, own waves".
Exchange transpose(const Slab& slab, bool is_to_columns) {
  const Index all_waves = slab.layers() * slab.inner().size();
  return {slab.comm(), [&](int target) {
            std::vector<Exchange::Copy> copies;
            for (int source = 0; source < size_of(slab.comm()); ++source) {
              const Share rows = slab.inner_rows_of(is_to_columns ? source : target);
              const Share waves = waves_of(slab, is_to_columns ? target : source);
              for (Index row = rows.first; row < rows.end; ++row) {
                Index from = (row - rows.first) * all_waves + waves.first;
                Index to = (row - slab.inner().first) * waves.size();
                if (!is_to_columns) std::swap(from, to);
                copies.push_back({source, from, to, waves.size()});
              }
            }
            return copies;
          }};
}

Vector vertical_modes(Index layers) {
  Vector modes;
  for (Index mode = 0; mode < layers; ++mode) {
    const double norm = std::sqrt((mode == 0 ? 1. : 2.) / double(layers));
    for (Index layer = 0; layer < layers; ++layer) {
      modes.push_back(norm * std::cos(pi * double(mode) * (double(layer) + 0.5) / double(layers)));
    }
  }
  return modes;
}

}  // namespace

Helmholtz::Helmholtz(const Slab& slab, Stretching stretching)
    : slab_(slab),
      size_(slab.inner().size()),
      waves_(waves_of(slab, rank_in(slab.comm()))),
      transform_(size_, slab.boundary()),
      to_columns_(transpose(slab, true)),
      to_rows_(transpose(slab, false)),
      modes_(vertical_modes(slab.layers())),
      rows_(slab.lines().size() * size_),
      columns_(size_ * waves_.size()),
      factors_(columns_.size()),
      scratch_(slab.layers() * size_) {
  prepare_columns(stretching);
}

// Each wave leaves ψⱼ₋₁ − (2 + shift) ψⱼ + ψⱼ₊₁ = qⱼ along y.
void Helmholtz::prepare_columns(Stretching stretching) {
  const Index width = waves_.size();
  for (Index w = 0; w < width; ++w) {
    const Index mode = (waves_.first + w) / size_;
    const double vertical = 2 * std::sin(pi * double(mode) / double(2 * slab_.layers()));
    const double shift = stretching.rigidity + stretching.coupling * vertical * vertical +
                         transform_.eigenvalue((waves_.first + w) % size_);
    double factor = 0;
    for (Index j = 0; j < size_; ++j) {
      if (slab_.boundary() == Boundary::walls) {
        factor = -1 / (2 + shift + factor);
      } else {
        const double eigenvalue = shift + transform_.eigenvalue(j);
        factor = eigenvalue > 0 ? -1 / (eigenvalue * transform_.gain()) : 0;
      }
      factors_[j * width + w] = factor;
    }
  }
}

void Helmholtz::solve(Vector& field) {
  const std::vector<Slab::Line>& lines = slab_.lines();
  for (Index n = 0; n < std::ssize(lines); ++n)
    transform_(&field[lines[n].offset], &rows_[n * size_]);
  mix_layers(true);
  to_columns_(rows_, columns_);
  slab_.boundary() == Boundary::walls ? eliminate() : divide_spectra();
  to_rows_(columns_, rows_);
  mix_layers(false);
  const double scale = 1 / transform_.gain();
  for (double& value : rows_) value *= scale;
  for (Index n = 0; n < std::ssize(lines); ++n)
    transform_(&rows_[n * size_], &field[lines[n].offset]);
}

void Helmholtz::mix_layers(bool is_to_modes) {
  const Index layers = slab_.layers();
  if (layers == 1) return;
  for (auto row = rows_.begin(); row != rows_.end(); row += std::ssize(scratch_)) {
    std::ranges::fill(scratch_, 0);
    for (Index to = 0; to < layers; ++to) {
      for (Index from = 0; from < layers; ++from) {
        const double weight = modes_[is_to_modes ? to * layers + from : from * layers + to];
        for (Index k = 0; k < size_; ++k)
          scratch_[to * size_ + k] += weight * row[from * size_ + k];
      }
    }
    std::ranges::copy(scratch_, row);
  }
}

// Thomas's algorithm, for all waves abreast.
void Helmholtz::eliminate() {
  const Index width = waves_.size();
  const Index count = std::ssize(columns_);
  for (Index i = 0; i < width; ++i) columns_[i] *= factors_[i];
  for (Index i = width; i < count; ++i) {
    columns_[i] = (columns_[i] - columns_[i - width]) * factors_[i];
  }
  for (Index j = size_ - 2; j >= 0; --j) {
    for (Index i = j * width; i < (j + 1) * width; ++i) {
      columns_[i] -= factors_[i] * columns_[i + width];
    }
  }
}

void Helmholtz::divide_spectra() {
  const Index width = waves_.size();
  for (Index w = 0; w < width; ++w) {
    for (Index j = 0; j < size_; ++j) scratch_[j] = columns_[j * width + w];
    transform_(scratch_.data(), scratch_.data());
    for (Index j = 0; j < size_; ++j) scratch_[j] *= factors_[j * width + w];
    transform_(scratch_.data(), scratch_.data());
    for (Index j = 0; j < size_; ++j) columns_[j * width + w] = scratch_[j];
  }
}

}  // namespace kalmia::toy
