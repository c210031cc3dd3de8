//! Which loads may be made before the branches that lead to them.

use klc_mir::{Binary, Condition, Function, Operation, Purity, Region, Scalar, Value};

use super::{Event, Model, Step, Surroundings};
use crate::analysis::mod_ref::Writes;
use crate::loops::licm;

/// How far what happens at a point can be done ahead of time. Simplification removes a check that
/// earlier branches imply, so any branch that is not decided may be what makes an access safe.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Speculation {
    /// The path here may depend on the counter or on invariants, so its checks may be false.
    Never,
    /// The path depends on the data, and has passed a check that is not decided.
    HeadersOnly,
    /// The path depends on the data.
    Conditional,
    /// Likewise, but a decided check comes just before.
    JustChecked,
    /// Every iteration comes here, unless the data ends the loop first.
    AfterFirstIteration,
    /// Every iteration comes here, unless it overflows first.
    Always,
}

/// Of `&&` and `||` in one condition.
const MAX_DEPTH: u32 = 4;

impl Model<'_> {
    /// Whether the value is an invariant load or division that can be done before the loop.
    pub(super) fn may_hoist(
        &mut self,
        function: &Function,
        around: &Surroundings,
        value: Value,
        speculation: Speculation,
        writes: &Writes,
    ) -> bool {
        let always = speculation >= Speculation::AfterFirstIteration;
        let access = match self.definition(value) {
            Some(&Operation::Load(access)) => access,
            Some(it) if divides(it) => {
                return always && self.step_of(function, it) == Some(Step::ZERO);
            }
            _ => return false,
        };
        let location = around.points_to.location(function, access.base, access.region);
        if !self.is_invariant(access.base) || writes.touches(location, &around.points_to) {
            return false;
        }
        if always
            || licm::is_within_object(function, access, function.scalar(value), around.context)
        {
            return true;
        }
        // A header is where its owner is, and a block's prefix exists if the checks before it pass.
        let headers = Region::TEXT_HEADERS.class | Region::ARRAY_HEADERS.class;
        let is_item = matches!(
            self.graph.any_definition(access.base),
            Some(Operation::Binary(..) | Operation::Select(..))
        );
        let is_safe = if access.region.class & headers != 0 {
            speculation >= Speculation::HeadersOnly
        } else {
            speculation >= Speculation::Conditional
                && [Region::CONTROL, Region::SHARING].contains(&access.region)
        };
        let is_safe = is_safe && (!is_item || self.is_independent(around, access.base));
        if is_safe && !is_item {
            self.events.push(Event::RequireNotNull(access.base));
        }
        is_safe
    }

    /// Whether a branch tells nothing of a counter, nor that two addresses are the same.
    pub(super) fn depends_only_on_data(&self, function: &Function, condition: Value) -> bool {
        self.is_data_test(function, condition, MAX_DEPTH)
    }

    fn is_data_test(&self, function: &Function, condition: Value, depth: u32) -> bool {
        let all = |parts: &[Value]| {
            depth > 0
                && parts.iter().all(|&part| {
                    function.known_bits(part).is_some()
                        || self.is_data_test(function, part, depth - 1)
                })
        };
        match self.definition(condition) {
            _ if self.step(condition).is_some() => false,
            Some(&Operation::Compare(test, a, b)) => {
                let addresses = matches!(test, Condition::Equal | Condition::NotEqual)
                    && function.scalar(a) == Scalar::I64
                    && function.known_bits(b).is_none();
                !addresses
                    && [a, b].iter().all(|&it| self.step(it).is_none_or(|it| it == Step::ZERO))
            }
            Some(&Operation::Binary(Binary::And | Binary::Or | Binary::Xor, a, b)) => all(&[a, b]),
            Some(&Operation::Select(test, a, b)) => all(&[test, a, b]),
            Some(Operation::Load(_) | Operation::Overflows(..)) => true,
            _ => false,
        }
    }

    /// Notes the invariant integers of which a branch that is not decided may tell something.
    pub(super) fn note_compared(&mut self, function: &Function, condition: Value) {
        let is_told = |&it: &Value| {
            self.is_invariant(it) && function.known(it).is_none() && !function.scalar(it).is_float()
        };
        let told: Vec<Value> = self.sources(condition).into_iter().filter(is_told).collect();
        self.compared.extend(told);
    }

    /// Whether the branches so far cannot be what keeps an item's address within its array. Each
    /// integer that they compare must be unrelated to the ordinal and to any array's count.
    fn is_independent(&self, around: &Surroundings, address: Value) -> bool {
        let sources = self.sources(address);
        let is_unrelated = |value: Value| match self.definition(value) {
            Some(Operation::Load(access)) => access.region.class & Region::COUNT_BIT == 0,
            Some(_) | None => around.is_unrelated(value),
        };
        self.compared.iter().all(|&value| !sources.contains(&value) && is_unrelated(value))
    }

    /// The loads, parameters and outside values from which the loop's pure operations make a value.
    fn sources(&self, value: Value) -> Vec<Value> {
        let mut found = vec![value];
        let pure = |value: Value| self.definition(value).filter(|it| it.is_pure());
        let mut next = 0;
        while let Some(&value) = found.get(next) {
            next += 1;
            if let Some(operation) = pure(value) {
                operation.for_each_operand(|it| found.extend((!found.contains(&it)).then_some(it)));
            }
        }
        found.retain(|&value| pure(value).is_none());
        found
    }
}

pub fn divides(operation: &Operation) -> bool {
    operation.effects().purity == Purity::PureIfGuarded
}
