//! `Switch`: one value at a time, by table where the cases are dense and by halving elsewhere.

use std::collections::BTreeMap;

use klc_mir::{self as ir, Address, Block, Condition, Terminator, Value};
use klc_typed::{Case, Integer, Pattern, Switch};

use crate::function::FunctionLowerer;
use crate::glue::compare::Relation;
use crate::values::operand::Operand;
use crate::values::sequence::Sequence;

/// A range of up to this many values becomes separate cases of a table. That takes in the
/// digits and each case of the alphabet; a wider range is cheaper as one comparison.
const MAX_LISTED_RANGE: i128 = 64;

struct Targets<'t> {
    values: &'t [Operand],
    arms: &'t [Block],
    default: Block,
}

impl<'p> FunctionLowerer<'_, 'p> {
    pub fn switch(&mut self, switch: &'p Switch) {
        let arms: Vec<Block> = switch.arms.iter().map(|_| self.ir.hot_block()).collect();
        let (default, after) = (self.ir.hot_block(), self.ir.hot_block());
        self.with_temporaries(|this| {
            let values = this.evaluate_all(&switch.values);
            this.decide(
                &Targets { values: &values, arms: &arms, default },
                0,
                switch.cases.iter().collect(),
            );
        });
        for (statements, block) in switch.arms.iter().zip(arms).chain([(&switch.default, default)])
        {
            self.switch_to(block);
            self.statements(statements);
            self.ir.jump(after, &[]);
        }
        self.switch_to(after);
    }

    /// Chooses among cases that all match the values before `column`.
    fn decide<'c>(&mut self, targets: &Targets, column: usize, cases: Vec<&'c Case>) {
        let Some(first) = cases.first() else { return self.ir.jump(targets.default, &[]) };
        if let Pattern::Record(_) | Pattern::Null = first.patterns[column] {
            return self.choose_type(
                &targets.values[column],
                &cases,
                targets.arms,
                targets.default,
            );
        }
        let mut later = Vec::new();
        let mut block_for = |this: &mut Self, cases: Vec<&'c Case>| match cases[..] {
            [Case { arm, .. }, ..] if column + 1 == targets.values.len() => {
                targets.arms.get(*arm as usize).copied().unwrap_or(targets.default)
            }
            _ => {
                later.push((this.ir.hot_block(), cases));
                later[later.len() - 1].0
            }
        };
        let value = &targets.values[column];
        if let Pattern::Text(_) = first.patterns[column] {
            let mut groups: BTreeMap<(usize, &[u8]), Vec<&Case>> = BTreeMap::new();
            for case in cases {
                let Pattern::Text(text) = &case.patterns[column] else {
                    unreachable!("a column has one type")
                };
                groups.entry((text.len(), text)).or_default().push(case);
            }
            let texts: Vec<_> = groups
                .into_iter()
                .map(|((_, text), cases)| (text, block_for(self, cases)))
                .collect();
            let bytes = self.sequence_of(value);
            self.choose_text(bytes, &texts, targets.default);
        } else {
            let ranges: Vec<_> = pieces(&cases, column)
                .into_iter()
                .map(|(low, high, cases)| (low, high, block_for(self, cases)))
                .collect();
            self.choose_range(
                value.first(),
                self.types.integer(value.ty).unwrap_or(Integer::U8),
                &ranges,
                targets.default,
            );
        }
        for (block, cases) in later {
            self.switch_to(block);
            self.decide(targets, column + 1, cases);
        }
    }

    /// The ranges are in ascending order.
    fn choose_range(
        &mut self,
        value: Value,
        integer: Integer,
        ranges: &[(i128, i128, Block)],
        default: Block,
    ) {
        if ranges.iter().all(|(low, high, _)| high - low < MAX_LISTED_RANGE) {
            let mask = self.ir.scalar(value).mask();
            let cases = ranges.iter().flat_map(|&(low, high, block)| {
                (low..=high).map(move |case| (case as u64 & mask, block))
            });
            return self.ir.end(Terminator::Switch(Box::new(ir::Switch {
                value,
                cases: cases.collect(),
                default,
            })));
        }
        if let [(low, high, block)] = *ranges {
            let distance = self.ir.add_constant(value, low.wrapping_neg() as u64);
            let inside = self.ir.compare_constant(
                Condition::LessEqualUnsigned,
                distance,
                (high - low) as u64,
            );
            return self.ir.branch(inside, block, default);
        }
        let ((lower, upper), above) = (ranges.split_at(ranges.len() / 2), self.ir.hot_block());
        let less = if integer.signed { Condition::LessSigned } else { Condition::LessUnsigned };
        let below = self.ir.compare_constant(less, value, upper[0].0 as u64);
        self.proceed_if(below, above);
        self.choose_range(value, integer, lower, default);
        self.switch_to(above);
        self.choose_range(value, integer, upper, default);
    }

    /// The texts are in order of size, then of bytes.
    fn choose_text(&mut self, bytes: Sequence, texts: &[(&[u8], Block)], default: Block) {
        let groups: Vec<_> = texts
            .chunk_by(|a, b| a.0.len() == b.0.len())
            .map(|group| (group, self.ir.hot_block()))
            .collect();
        let cases = groups.iter().map(|(group, block)| (group[0].0.len() as u64, *block)).collect();
        self.ir.end(Terminator::Switch(Box::new(ir::Switch {
            value: bytes.count,
            cases,
            default,
        })));
        for (group, block) in groups {
            self.switch_to(block);
            self.search_texts(bytes, group, default);
        }
    }

    fn search_texts(&mut self, bytes: Sequence, texts: &[(&[u8], Block)], default: Block) {
        let Some(&(text, block)) = texts.get(texts.len() / 2) else {
            return self.ir.jump(default, &[]);
        };
        let data = self.lowerer.text_data(text);
        let other = Sequence {
            data: self.ir.address(Address::Data(data)),
            count: self.ir.int(text.len() as u32),
            ..bytes
        };
        let ordering = self.order_texts(Relation::Order, [bytes, other]);
        let (differs, above) = (self.ir.is_not_zero(ordering), self.ir.hot_block());
        self.proceed_if(differs, block);
        let below = self.ir.compare_constant(Condition::LessSigned, ordering, 0);
        self.proceed_if(below, above);
        self.search_texts(bytes, &texts[..texts.len() / 2], default);
        self.switch_to(above);
        self.search_texts(bytes, &texts[texts.len() / 2 + 1..], default);
    }
}

/// Cuts a column's ranges wherever one starts or ends, and gives each piece with its cases.
fn pieces<'c>(cases: &[&'c Case], column: usize) -> Vec<(i128, i128, Vec<&'c Case>)> {
    let range = |case: &Case| match case.patterns[column] {
        Pattern::Range(low, high) => (low, high),
        Pattern::Text(_) | Pattern::Record(_) | Pattern::Null => {
            unreachable!("a column has one type")
        }
    };
    let mut cuts: Vec<i128> =
        cases.iter().map(|case| range(case)).flat_map(|(low, high)| [low, high + 1]).collect();
    cuts.sort_unstable();
    cuts.dedup();
    let mut pieces: Vec<_> =
        cuts.windows(2).map(|ends| (ends[0], ends[1] - 1, Vec::new())).collect();
    for &case in cases {
        let (low, high) = range(case);
        let first = pieces.partition_point(|piece| piece.0 < low);
        pieces[first..]
            .iter_mut()
            .take_while(|piece| piece.1 <= high)
            .for_each(|piece| piece.2.push(case));
    }
    pieces.retain(|piece| !piece.2.is_empty());
    pieces
}
