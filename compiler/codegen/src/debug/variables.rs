//! The parameters and variables of a function.
//!
//! `Let` and `ForEach` may use a name again. The function's lines are then cut into stretches at
//! each such declaration, and in each stretch a name means the latest variable that has it.

use gimli::constants as dw;
use gimli::write::{Address, AttributeValue, Expression, Range, RangeList, UnitEntryId};
use klc_mir::{Function, Variable};
use rustc_hash::FxHashMap;

use super::Describer;
use crate::compile::CompiledFunction;

/// How many reused names a stretch shows, which keeps the output linear.
const MAX_REUSED_NAMES: usize = 64;

/// With its offset from the frame pointer.
type Located<'a> = (&'a Variable, i64);

impl Describer<'_> {
    pub(super) fn variables(
        &mut self,
        entry: UnitEntryId,
        function: &Function,
        code: &CompiledFunction,
        begin: Address,
    ) {
        let all = (code.variables.iter())
            .filter_map(|&(slot, offset)| Some((function.slots[slot].variable.as_ref()?, offset)));
        let mut counts: FxHashMap<&str, u32> = FxHashMap::default();
        all.clone().for_each(|(variable, _)| *counts.entry(&variable.name).or_default() += 1);
        let (mut reused, unique): (Vec<Located>, Vec<Located>) =
            all.partition(|(variable, _)| counts[&*variable.name] > 1);
        unique.into_iter().for_each(|located| self.variable(entry, located));

        reused.sort_by_key(|(variable, _)| variable.declaration);
        let first_lines: Vec<u64> =
            reused.iter().map(|(variable, _)| self.place(variable.declaration).1).collect();
        let mut visible: Vec<Located> = Vec::new();
        for (located, ranges) in reused.into_iter().zip(self.stretches(&first_lines, code, begin)) {
            visible.retain(|(variable, _)| variable.name != located.0.name);
            visible.insert(0, located);
            visible.truncate(MAX_REUSED_NAMES);
            if !ranges.is_empty() {
                let block = self.dwarf.unit.add(entry, dw::DW_TAG_lexical_block);
                let ranges = self.dwarf.unit.ranges.add(RangeList(ranges));
                self.set(block, dw::DW_AT_ranges, AttributeValue::RangeListRef(ranges));
                visible.iter().for_each(|&located| self.variable(block, located));
            }
        }
    }

    /// The code of the lines from each of these up to the next.
    fn stretches(
        &mut self,
        first_lines: &[u64],
        code: &CompiledFunction,
        begin: Address,
    ) -> Vec<Vec<Range>> {
        let mut stretches = vec![Vec::new(); first_lines.len()];
        let Address::Symbol { symbol, .. } = begin else { return stretches };
        let ends = code.positions.iter().skip(1).map(|&(offset, _)| offset);
        for (&(start, position), end) in
            code.positions.iter().zip(ends.chain([code.code.len() as u32]))
        {
            let line = position.span().map_or(0, |span| self.place(span).1);
            let stretch = first_lines.partition_point(|&first| first <= line).checked_sub(1);
            if let Some(stretch) = stretch.filter(|_| start < end) {
                let begin = Address::Symbol { symbol, addend: start.into() };
                stretches[stretch].push(Range::StartLength { begin, length: (end - start).into() });
            }
        }
        stretches
    }

    fn variable(&mut self, parent: UnitEntryId, (variable, offset): Located) {
        let tag =
            if variable.parameter { dw::DW_TAG_formal_parameter } else { dw::DW_TAG_variable };
        let mut location = Expression::new();
        location.op_fbreg(offset);
        if variable.indirect {
            location.op_deref();
        }
        let entry = self.add_named(parent, tag, &variable.name);
        self.set_value(entry, variable.ty, location);
    }
}
