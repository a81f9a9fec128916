#pragma once

#include <map>
#include <vector>

#include "kalmia/session.hpp"

namespace kalmia {

/// The user's functions. Any may be empty, and any may throw: call them inside an agree().
struct Callbacks {
  std::function<void(Index)> initial;
  std::function<void(const Window&)> window;
  std::map<std::string, Session::Operator> operators;
  std::map<std::string, Index> operator_grids;
  struct LinearOperator {
    Session::Operator tangent;
    Session::AdjointOperator adjoint;
  };
  std::map<std::string, LinearOperator> linear_operators;
  Session::EnsembleCallback before, after, smoothed, analysis, forward, inverse, covariance;
  Session::Update update;
  Session::Increment increment;
  Session::LocalEquations local_filter;
  Session::Advance tangent, adjoint, after_load, before_take;
};

/// What this rank's model has asked for through the Session, and no one has acted on yet.
struct PendingRequests {
  bool checkpoint = false;
  std::vector<std::pair<Index, bool>> parking;  ///< a task, and whether to park it
};

}  // namespace kalmia
