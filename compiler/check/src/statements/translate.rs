//! `Translate` and named translations, which become a `Switch` whose cases do not overlap.

use std::sync::Arc;

use klc_diagnostics::{Code, Span};
use klc_syntax::ast;
use rustc_hash::FxHashSet;

use super::switch::Intervals;
use crate::builtins::Way;
use crate::checker::{Checked, Checker, Reported, every};
use crate::expressions::{Meaning, OperandKind, is_omitted};
use crate::names::{Instantiation, NamespaceId, Wanted};
use klc_typed::*;

/// One use of a table.
struct Lookup<'a> {
    table: &'a ast::Table,
    way: Way,
    /// Where a named translation's values are checked. They are constants.
    namespace: Option<NamespaceId>,
    span: Span,
}

enum Destination<'a> {
    /// Found afresh in each arm, so only when there is something to store.
    Written(&'a ast::Expression),
    InPlace(Place),
}

impl<'a> Checker<'a> {
    pub(super) fn translate(
        &mut self,
        written: &'a ast::Translate,
        span: Span,
    ) -> Checked<StatementKind> {
        let lookup = Lookup { table: &written.table, way: Way::Forwards, namespace: None, span };
        self.look_up(&lookup, &written.source, written.destination.as_ref())
    }

    pub(super) fn named_translate(
        &mut self,
        name: &'a ast::Expression,
        source: &'a ast::Expression,
        destination: Option<&'a ast::Expression>,
        way: Way,
        span: Span,
    ) -> Checked<StatementKind> {
        let (definition, translation) = match self.meaning(name, Wanted::Value(None))? {
            Meaning::Translation(definition, translation) => (definition, translation),
            other => {
                return self.wrong_kind(
                    &other,
                    name.span,
                    "a translation",
                    "define one with `translation Name;`",
                );
            }
        };
        let instantiation = Instantiation {
            name: self.names.qualified(definition),
            span,
            from: self.body.namespace,
            depth: 0,
            blames_use: true,
        };
        let namespace =
            Some(self.names.nested(self.names.definitions[definition].home, Some(instantiation)));
        self.check_translation(definition, translation)?;
        self.look_up(
            &Lookup { table: &translation.table, way, namespace, span },
            source,
            destination,
        )
    }

    /// Checks what can be checked of a named translation before its types are known.
    pub fn check_translation(
        &mut self,
        definition: crate::names::DefinitionId,
        translation: &'a ast::Translation,
    ) -> Checked<()> {
        let table = &translation.table;
        let mut pending: Vec<_> = table
            .associations
            .iter()
            .flat_map(|it| [&it.source, &it.result])
            .chain(&table.defaults)
            .collect();
        let (failed, errors) = (self.reporter.failed, self.reporter.error_count);
        self.within(self.names.definitions[definition].home, |this| {
            while let Some(value) = pending.pop() {
                match &value.kind {
                    ast::ExpressionKind::List(items) => {
                        pending.extend(items.iter().map(|item| &item.value))
                    }
                    ast::ExpressionKind::Range(range) => {
                        pending.extend([&range.start, &range.end].into_iter().chain(&range.step))
                    }
                    _ if is_omitted(value) => {}
                    _ if this
                        .operand(value, Some(TypeId::ERROR))
                        .is_ok_and(|it| !it.is_constant()) =>
                    {
                        let _ = this.not_constant::<()>(value);
                    }
                    _ => {}
                }
            }
        });
        if self.reporter.error_count > errors {
            return Err(Reported);
        }
        // The bare values of enums are found only at a use.
        self.reporter.failed = failed;
        Ok(())
    }

    fn look_up(
        &mut self,
        lookup: &Lookup<'a>,
        source: &'a ast::Expression,
        destination: Option<&'a ast::Expression>,
    ) -> Checked<StatementKind> {
        let (span, mut block) = (lookup.span, Block::new());
        let mut source = self.operand(source, None);
        let (destination, ty) = match destination {
            Some(written) => (Destination::Written(written), self.operand(written, None)?.ty()),
            None => {
                let place =
                    source.and_then(|it| self.auto_deref(it)).and_then(|it| self.writable(it))?;
                let place = self.evaluate_place_once(place, &mut block)?;
                source = Ok(place.clone().into());
                (Destination::InPlace(place.clone()), Some(place.ty))
            }
        };
        let source = source?;
        let is_float = matches!(source.kind, OperandKind::Float(_))
            || source.ty().is_some_and(|ty| self.types.is_float(self.types.peeled(ty)));
        let mut value =
            if is_float { self.non_null_value(source)? } else { self.switched(source)? };
        let defaults = if lookup.way == Way::Backwards { &[][..] } else { &lookup.table.defaults };
        if is_float || defaults.len() == 3 {
            value = self.body.spill(value, &mut block).into_read();
        }
        let arm = |this: &mut Self, result: &'a ast::Expression| {
            this.translated(lookup, result, &destination, ty)
        };
        let (keys, results): (Vec<_>, Vec<_>) = lookup
            .table
            .associations
            .iter()
            .map(|it| match lookup.way {
                Way::Backwards => (&it.result, first_value(&it.source)),
                Way::Forwards => (&it.source, &it.result),
            })
            .unzip();
        let arms = every(results.into_iter().map(|result| arm(self, result)));
        let misses = every(defaults.iter().map(|result| arm(self, result)));
        let kind = if is_float {
            let ranges = self.in_table(lookup, |this| {
                every(keys.iter().map(|key| this.float_ranges(key, value.ty)))
            })?;
            self.float_tests(&value, ranges, arms?, misses?)?
        } else {
            let ty = value.ty;
            let patterns =
                self.in_table(lookup, |this| every(keys.iter().map(|key| this.patterns(key, ty))))?;
            let cases = first_matches(patterns);
            let default = self.miss(&value, extremes(&cases, ty), misses?)?;
            StatementKind::Switch(Box::new(Switch {
                values: vec![value],
                cases,
                arms: arms?,
                default,
            }))
        };
        block.push(kind.at(span));
        Ok(StatementKind::group(block, span))
    }

    fn in_table<T>(&mut self, lookup: &Lookup<'a>, work: impl FnOnce(&mut Self) -> T) -> T {
        match lookup.namespace {
            Some(namespace) => self.within(namespace, work),
            None => work(self),
        }
    }

    /// Stores one result of the table.
    fn translated(
        &mut self,
        lookup: &Lookup<'a>,
        result: &'a ast::Expression,
        destination: &Destination<'a>,
        ty: Option<TypeId>,
    ) -> Checked<Block> {
        if is_omitted(result) {
            return Ok(Block::new());
        }
        let source = match ty.filter(|_| lookup.namespace.is_some()) {
            Some(mut ty) => {
                while let Some(target) = self.types.transparent_target(ty) {
                    ty = target;
                }
                let constant = self.in_table(lookup, |this| this.constant_of(result, ty))?;
                Expression::constant(constant, self.types.value_type(ty), lookup.span).into()
            }
            None => self.in_table(lookup, |this| this.operand(result, ty))?,
        };
        let destination = match destination {
            Destination::Written(written) => self.operand(written, None)?,
            Destination::InPlace(place) => place.clone().into(),
        };
        Ok(vec![self.assignment(destination, source)?.at(lookup.span)])
    }

    /// What is done with no match: nothing, one default, or those for below, between and above.
    fn miss(
        &mut self,
        value: &Expression,
        extremes: Option<[Constant; 2]>,
        mut misses: Vec<Block>,
    ) -> Checked<Block> {
        let Some(extremes) = extremes.filter(|_| misses.len() == 3) else {
            return Ok(if misses.is_empty() {
                Block::new()
            } else {
                misses.swap_remove(misses.len() / 2)
            });
        };
        let between = misses.remove(1);
        let tests = [Comparison::Less, Comparison::Greater].into_iter().zip(extremes);
        let branches =
            tests.map(|(comparison, end)| compared(comparison, value, end)).zip(misses).collect();
        Ok(vec![StatementKind::If(branches, between).at(value.span)])
    }

    /// The ranges of floats that a key matches, each with the comparison for its high end.
    fn float_ranges(
        &mut self,
        key: &'a ast::Expression,
        ty: TypeId,
    ) -> Checked<Vec<(f64, f64, Comparison)>> {
        let mut float = |written| match self.constant_of(written, ty)? {
            Constant::Float(value) => Ok(value),
            _ => Err(Reported),
        };
        match &key.kind {
            ast::ExpressionKind::List(items) => {
                Ok(every(items.iter().map(|it| self.float_ranges(&it.value, ty)))?.concat())
            }
            ast::ExpressionKind::Range(range) => {
                match (float(&range.start)?, float(&range.end)?, &range.step) {
                    (.., Some(step)) => self.fail(
                        Code::InvalidOperand,
                        step.span,
                        "a range of floats here has no step",
                        "remove it",
                    ),
                    (start, end, None) if range.inclusive => {
                        Ok(vec![(start.min(end), start.max(end), Comparison::LessEqual)])
                    }
                    (start, end, None) => Ok(vec![(start, end, Comparison::Less)]),
                }
            }
            _ => float(key).map(|value| vec![(value, value, Comparison::LessEqual)]),
        }
    }

    fn float_tests(
        &mut self,
        value: &Expression,
        keys: Vec<Vec<(f64, f64, Comparison)>>,
        arms: Vec<Block>,
        misses: Vec<Block>,
    ) -> Checked<StatementKind> {
        let lowest = keys.iter().flatten().map(|range| range.0).reduce(f64::min);
        let highest = keys
            .iter()
            .flatten()
            .map(|range| if range.2 == Comparison::Less { range.1.next_down() } else { range.1 });
        let extremes = lowest
            .zip(highest.reduce(f64::max))
            .map(|(low, high)| [low, high].map(Constant::Float));
        let tests =
            keys.into_iter().map(|ranges| {
                let tests =
                    ranges.into_iter().map(|(low, high, comparison)| {
                        compared(Comparison::GreaterEqual, value, Constant::Float(low))
                            .and(compared(comparison, value, Constant::Float(high)))
                    });
                tests.fold(Expression::boolean(false, value.span), Expression::or)
            });
        Ok(StatementKind::If(tests.zip(arms).collect(), self.miss(value, extremes, misses)?))
    }
}

fn compared(comparison: Comparison, value: &Expression, with: Constant) -> Expression {
    let operands = Box::new([value.clone(), Expression::constant(with, value.ty, value.span)]);
    Expression::new(ExpressionKind::Compare(comparison, operands), TypeId::BOOL, value.span)
}

/// Going backwards, a list or a range stands for its first value.
fn first_value(key: &ast::Expression) -> &ast::Expression {
    match &key.kind {
        ast::ExpressionKind::List(items) => {
            items.first().map_or(key, |item| first_value(&item.value))
        }
        ast::ExpressionKind::Range(range) => &range.start,
        _ => key,
    }
}

/// Cases in which each value belongs to the first association that has it.
fn first_matches(associations: Vec<Vec<Pattern>>) -> Vec<Case> {
    let (mut cases, mut covered, mut texts) =
        (Vec::new(), Intervals::default(), FxHashSet::default());
    for (patterns, arm) in associations.into_iter().zip(0..) {
        let mut add = |pattern| cases.push(Case { patterns: vec![pattern], arm });
        for pattern in patterns {
            let (low, high) = match pattern {
                Pattern::Text(text) => {
                    texts.insert(Arc::clone(&text)).then(|| add(Pattern::Text(text)));
                    continue;
                }
                Pattern::Range(low, high) => (low, high),
                Pattern::Record(_) | Pattern::Null => unreachable!("a table holds constants"),
            };
            let (mut free_to, mut merged) = (high, (low, high));
            for (start, end) in
                covered.meeting(low, high).map(|(start, end, ())| (start, end)).collect::<Vec<_>>()
            {
                if end < free_to {
                    add(Pattern::Range(end + 1, free_to));
                }
                (free_to, merged) = (start - 1, (merged.0.min(start), merged.1.max(end)));
                covered.remove(start);
            }
            if low <= free_to {
                add(Pattern::Range(low, free_to));
            }
            covered.insert(merged.0, merged.1, ());
        }
    }
    cases
}

/// The lowest and highest values that any case matches.
fn extremes(cases: &[Case], ty: TypeId) -> Option<[Constant; 2]> {
    let ends = cases.iter().flat_map(|case| match &case.patterns[0] {
        Pattern::Range(low, high) => [(*low, None), (*high, None)],
        Pattern::Text(text) => [(0, Some(text)); 2],
        Pattern::Record(_) | Pattern::Null => unreachable!("a table holds constants"),
    });
    Some([ends.clone().min()?, ends.max()?].map(|end| match end {
        (_, Some(text)) => Constant::Text(Arc::clone(text)),
        (truth, None) if ty == TypeId::BOOL => Constant::Bool(truth == 1),
        (value, None) => Constant::Integer(value),
    }))
}
