//! A switch, as a binary search that ends in jump tables wherever the cases are dense.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self, InstBuilder, JumpTableData, types};
use klc_mir::Switch;

use super::{Role, Translator};

/// Fewer cases than this are quicker to try one by one.
const MIN_TABLE_CASES: usize = 5;
/// A table has at most this many entries for each case.
const MAX_TABLE_SPARSENESS: u64 = 8;

type Case = (u64, ir::Block);

#[derive(Clone, Copy)]
struct Search {
    value: ir::Value,
    default: ir::Block,
    cold: bool,
}

impl Translator<'_> {
    pub(super) fn switch(&mut self, switch: &Switch, cold: bool) {
        let mut cases: Vec<Case> =
            switch.cases.iter().map(|&(bits, block)| (bits, self.block(block))).collect();
        cases.sort_unstable();
        let mut value = self.value(switch.value);
        if self.type_of(switch.value).bits() < 32 {
            value = self.ins().uextend(types::I32, value);
        }
        let default = self.block(switch.default);
        self.search(Search { value, default, cold }, &cases);
    }

    fn search(&mut self, search: Search, cases: &[Case]) {
        let (Some(&(low, _)), Some(&(high, _))) = (cases.first(), cases.last()) else {
            self.ins().jump(search.default, &[]);
            return;
        };
        if cases.len() < MIN_TABLE_CASES {
            for &(bits, target) in cases {
                let matches = self.compare_with(IntCC::Equal, search.value, bits);
                self.leave_if(search, matches, target);
            }
            self.ins().jump(search.default, &[]);
        } else if high - low < cases.len() as u64 * MAX_TABLE_SPARSENESS {
            self.table(search, cases, low, high - low);
        } else {
            let (lower, upper) = cases.split_at(cases.len() / 2);
            let is_upper =
                self.compare_with(IntCC::UnsignedGreaterThanOrEqual, search.value, upper[0].0);
            let upper_block = self.step(search);
            self.leave_if(search, is_upper, upper_block);
            self.search(search, lower);
            self.builder.switch_to_block(upper_block);
            self.search(search, upper);
        }
    }

    fn table(&mut self, search: Search, cases: &[Case], low: u64, last_index: u64) {
        let ty = self.builder.func.dfg.value_type(search.value);
        let mut index = search.value;
        if low != 0 {
            let low = self.integer(ty, low);
            index = self.ins().isub(index, low);
        }
        if ty == types::I64 {
            let outside = self.compare_with(IntCC::UnsignedGreaterThan, index, last_index);
            self.leave_if(search, outside, search.default);
            index = self.ins().ireduce(types::I32, index);
        }
        let mut targets = vec![search.default; last_index as usize + 1];
        for &(bits, target) in cases {
            targets[(bits - low) as usize] = target;
        }
        let graph = &mut self.builder.func.dfg;
        let calls: Vec<_> = targets.iter().map(|&target| graph.block_call(target, &[])).collect();
        let table = JumpTableData::new(graph.block_call(search.default, &[]), &calls);
        let table = self.builder.create_jump_table(table);
        self.with_role(Role::Switch, |this| this.ins().br_table(index, table));
    }

    /// Goes on in a new block if the condition does not hold.
    fn leave_if(&mut self, search: Search, condition: ir::Value, target: ir::Block) {
        let next = self.step(search);
        self.ins().brif(condition, target, &[], next, &[]);
        self.builder.switch_to_block(next);
    }

    fn step(&mut self, search: Search) -> ir::Block {
        let block = self.builder.create_block();
        if search.cold {
            self.builder.set_cold_block(block);
        }
        block
    }
}
