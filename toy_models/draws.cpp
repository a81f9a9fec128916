#include "toy_models/draws.hpp"

#include <Random123/threefry.h>

#include <Random123/boxmuller.hpp>
#include <Random123/uniform.hpp>
#include <algorithm>

namespace kalmia::toy {
namespace {

auto bits(Index seed, Draws::Purpose purpose, Index series, Index index) {
  using Word = std::uint64_t;
  return r123::Threefry2x64()({{Word(series), Word(index)}}, {{Word(seed), Word(purpose)}});
}

}  // namespace

double Draws::uniform(Index series, Index index) const {
  return r123::u01fixedpt<double>(bits(seed_, purpose_, series, index)[0]);
}

double Draws::normal(Index series, Index index) const {
  const auto words = bits(seed_, purpose_, series, index);
  return r123::boxmuller(words[0], words[1]).x;
}

Index Draws::below(Index count, Index series, Index index) const {
  return std::min(count - 1, Index(uniform(series, index) * double(count)));
}

}  // namespace kalmia::toy
