//! `Switch` on a record's type: one table, by the number in the record's control word.

use klc_mir::{self as ir, Block, Region, Scalar, Terminator};
use klc_runtime::abi;
use klc_typed::{Case, Pattern};

use crate::function::FunctionLowerer;
use crate::values::operand::Operand;

/// Records have the first type numbers. With up to this many, the low 16 bits of a control word
/// are the whole number, and a switch needs no mask.
const MAX_NARROW_TYPES: usize = (1 << 16) - abi::FIRST_PROGRAM_TYPE as usize;

impl FunctionLowerer<'_, '_> {
    pub fn choose_type(
        &mut self,
        reference: &Operand,
        cases: &[&Case],
        arms: &[Block],
        mut default: Block,
    ) {
        let (_, base) = self.types.record_target(reference.ty).expect("this is a record");
        let arm_of = |case: &Case| arms.get(case.arm as usize).copied().unwrap_or(default);
        let table = &self.lowerer.type_table;
        let rows = table.families[base].clone();
        let mut blocks: Vec<Option<Block>> = vec![None; rows.len()];
        let (mut null, mut whole) = (None, None);
        for case in cases {
            match case.patterns[0] {
                Pattern::Null => null = Some(arm_of(case)),
                Pattern::Record(record) => {
                    let family = &table.families[record];
                    for row in family.start.max(rows.start)..family.end.min(rows.end) {
                        blocks[(row - rows.start) as usize].get_or_insert(arm_of(case));
                    }
                    whole = whole.or(family.contains(&rows.start).then(|| arm_of(case)));
                }
                Pattern::Range(..) | Pattern::Text(_) => unreachable!("a column has one type"),
            }
        }
        let members = (0..).zip(table.family(base)).zip(blocks);
        let mut targets: Vec<(u64, Block)> = members
            .filter(|((_, member), _)| !self.types.aggregates[**member].is_abstract)
            .map(|((ordinal, _), block)| (ordinal, block.unwrap_or(default)))
            .collect();
        // Only another object's records are outside the table.
        let last = targets.last().filter(|_| !self.lowerer.is_library()).map(|&(_, block)| block);
        default = last.or(whole).unwrap_or(default);
        targets.retain(|&(_, block)| block != default);

        if let Some(null) = null {
            let present = self.ir.is_not_zero(reference.first());
            self.proceed_if(present, null);
        }
        let value = if self.lowerer.is_library()
            || self.lowerer.types.aggregates.len() > MAX_NARROW_TYPES
        {
            self.family_ordinal(reference.first(), base)
        } else {
            let first = u64::from(abi::FIRST_PROGRAM_TYPE + rows.start);
            targets.iter_mut().for_each(|(ordinal, _)| *ordinal += first);
            let number = self.ir.load_at(Scalar::I16, reference.first().into(), Region::UNCHANGING);
            self.ir.resize_unsigned(number, Scalar::I32)
        };
        self.ir.end(Terminator::Switch(Box::new(ir::Switch { value, cases: targets, default })));
    }
}
