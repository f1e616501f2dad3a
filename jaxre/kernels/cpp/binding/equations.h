// The kernels that expression/native.py and model/newton.py call.
#pragma once

#include "binding/lane.h"
#include "expression/rows.h"
#include "model/newton.h"

namespace jaxre::binding {

// Each instruction is three integers: its operation and the slots of its operands, which must be filled before it.
inline expression::Tape read_tape(Lane& lane, Index inputs) {
  const Indices table = lane.indices();
  expression::Tape tape{{}, lane.vector(), {}};
  Index slot = inputs + length(tape.constants);
  tape.instructions.reserve(table.size() / 3);
  for (Index i = 0; i + 2 < length(table); i += 3, ++slot) {
    const expression::Instruction step{static_cast<expression::Operation>(table[i]), table[i + 1], table[i + 2]};
    require(std::min(step.a, step.b) >= 0 && std::max(step.a, step.b) < slot, "an operand is not yet computed");
    tape.instructions.push_back(step);
  }
  tape.outputs = lane.indices_below(slot);
  return tape;
}

inline void tape(Lane& lane) {
  const Vector inputs = lane.vector();
  lane.write(read_tape(lane, length(inputs)).evaluate(inputs));
}

inline void tape_on_rows(Lane& lane) {
  const Vector shared = lane.vector();
  const Matrix rows = lane.matrix();
  const expression::Tape recorded = read_tape(lane, length(shared) + rows.columns());
  lane.write(expression::TapeOnRows(recorded, shared, rows.columns()).evaluate(rows));
}

inline void tape_tangent(Lane& lane) {
  const Vector inputs = lane.vector();
  const expression::Tape recorded = read_tape(lane, length(inputs));
  const Vector changes = lane.vector();
  require(changes.size() == inputs.size(), "each input needs a tangent");
  lane.write(recorded.tangent(inputs, changes));
}

inline void tape_adjoint(Lane& lane) {
  const Vector inputs = lane.vector();
  const expression::Tape recorded = read_tape(lane, length(inputs));
  const Vector cotangents = lane.vector();
  require(cotangents.size() == recorded.outputs.size(), "each output needs a cotangent");
  lane.write(recorded.adjoint(inputs, cotangents));
}

inline void steady_state(Lane& lane) {
  const model::Mask is_lagged = lane.mask();
  const Index n = length(is_lagged);
  const Matrix starts = lane.matrix(model::STRATEGIES / 2, n);
  model::StaticModel equations;
  equations.parameters = lane.vector();
  equations.shocks = lane.vector();
  equations.owners = lane.indices_below(n + length(equations.shocks));
  equations.rows = lane.indices_below(n);
  equations.columns = take(equations.owners, lane.indices_below(length(equations.owners)));
  equations.tape = read_tape(lane, length(equations.parameters) + length(equations.owners));
  require(n > 0 && equations.columns.size() == equations.rows.size(), "each slope needs a row and a column");
  require(length(equations.tape.outputs) == n + length(equations.rows), "the tape must give residuals and slopes");

  const model::SteadyState found = model::search(equations, starts, is_lagged);
  lane.write(found.point.x);
  lane.write(found.free);
  lane.write_one(found.point.error() <= model::ACCEPTABLE_ERROR);
}

}  // namespace jaxre::binding
