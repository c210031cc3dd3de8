//! `Switch`: its values, its cases, and whether any overlap.

use std::collections::BTreeMap;
use std::sync::Arc;

use klc_diagnostics::{Code, Diagnostic, Span};
use klc_syntax::ast;
use rustc_hash::FxHashMap;

use crate::checker::{Checked, Checker, Reported, Role, VariableValue, every};
use crate::expressions::{Operand, OperandKind};
use klc_typed::*;

/// A step, or several lists of alternatives, may make one case stand for this many.
const MAX_ALTERNATIVES: usize = 1 << 16;

/// Ranges of integers that do not overlap, each with what it stands for, by their low ends.
pub struct Intervals<T>(BTreeMap<i128, (i128, T)>);

/// The cases so far, kept so that an overlap is found quickly.
#[derive(Default)]
struct CoveredCases {
    integers: Intervals<Span>,
    /// Cases with no range in them.
    exact: FxHashMap<Vec<Pattern>, Span>,
    all: Vec<(Vec<Pattern>, Span)>,
    /// The ordinals in `all` of the cases that have a range.
    ranged: Vec<usize>,
}

impl<T> Default for Intervals<T> {
    fn default() -> Self {
        Intervals(BTreeMap::new())
    }
}

impl<T> Intervals<T> {
    /// The ranges that meet `low ..= high`, from the highest down.
    pub fn meeting(&self, low: i128, high: i128) -> impl Iterator<Item = (i128, i128, &T)> {
        let before = self.0.range(..=high).rev().map(|(start, (end, value))| (*start, *end, value));
        before.take_while(move |(_, end, _)| *end >= low)
    }

    pub fn insert(&mut self, low: i128, high: i128, value: T) {
        self.0.insert(low, (high, value));
    }

    pub fn remove(&mut self, low: i128) {
        self.0.remove(&low);
    }
}

impl CoveredCases {
    /// Adds a case, or gives the one that it overlaps.
    fn add(&mut self, patterns: &[Pattern], span: Span) -> Option<Span> {
        if let [Pattern::Range(low, high)] = *patterns {
            let earlier = self.integers.meeting(low, high).next().map(|(.., span)| *span);
            return earlier.or_else(|| {
                self.integers.insert(low, high, span);
                None
            });
        }
        let is_exact =
            patterns.iter().all(|it| !matches!(it, Pattern::Range(low, high) if low < high));
        let key = is_exact.then(|| patterns.to_vec());
        let meets = |(other, span): &(Vec<Pattern>, Span)| {
            other.iter().zip(patterns).all(overlap).then_some(*span)
        };
        let earlier = match key {
            Some(key) => self
                .exact
                .insert(key, span)
                .or_else(|| self.ranged.iter().find_map(|&at| meets(&self.all[at]))),
            None => {
                self.ranged.push(self.all.len());
                self.all.iter().find_map(meets)
            }
        };
        self.all.push((patterns.to_vec(), span));
        earlier
    }
}

impl<'a> Checker<'a> {
    pub(super) fn switch(&mut self, written: &'a ast::Switch, span: Span) -> StatementKind {
        let mut switch = Switch::default();
        for value in &written.values {
            let operand = self.operand(value, None).and_then(|operand| match operand.kind {
                OperandKind::Choice(_) => self.rvalue(operand),
                _ => Ok(operand),
            });
            let checked = match operand {
                Ok(operand) if written.values.len() == 1 && self.is_matched(&operand) => {
                    match self.value(operand) {
                        Ok(subject) => return self.matching_switch(written, subject, span),
                        Err(reported) => Err(reported),
                    }
                }
                operand => operand.and_then(|operand| self.switched(operand)),
            };
            switch.values.push(self.or_unknown(checked, span));
        }
        let types: Vec<_> = switch.values.iter().map(|value| value.ty).collect();
        let (mut taken, mut waiting, mut is_default, mut has_default) =
            (CoveredCases::default(), Vec::new(), false, false);
        for (at, case) in written.cases.iter().enumerate() {
            match &case.patterns {
                // With no type known, the cases may be types or alternatives.
                Some(_) if types == [TypeId::ERROR] => self.body.flow_uncertain = true,
                Some(_) if let Some(name) = case.name => {
                    let message =
                        "only a case of a record's type, or of an alternative, has a name";
                    let help = format!(
                        "write `case {};`, with a semicolon before its commands",
                        name.symbol
                    );
                    self.error(Code::InvalidCase, name.span, message, help);
                    self.body.flow_uncertain = true;
                }
                Some(patterns) => match self.case(patterns, &types, case.span, &mut taken) {
                    Ok(alternatives) => waiting.extend(alternatives),
                    Err(Reported) => {
                        (self.reporter.failed, self.body.flow_uncertain) = (true, true)
                    }
                },
                None => is_default = true,
            }
            if case.body.is_empty() && at + 1 < written.cases.len() {
                continue;
            }
            let body = self.scoped(|this| {
                if let Some(name) = case.name.filter(|_| types == [TypeId::ERROR]) {
                    this.declare_variable(name, Role::Case, VariableValue::Unknown);
                }
                this.block(&case.body)
            });
            let arm = switch.arms.len() as u32;
            if std::mem::take(&mut is_default) {
                (switch.default, has_default) = (body, true);
                waiting.clear();
            } else {
                switch.cases.extend(waiting.drain(..).map(|patterns| Case { patterns, arm }));
                switch.arms.push(body);
            }
        }
        // If the cases cover every value, control cannot pass them by.
        if !has_default && self.covers_all(&switch.cases, &types) {
            switch.default = switch.arms.pop().unwrap_or_default();
            switch.cases.retain(|case| (case.arm as usize) < switch.arms.len());
        }
        StatementKind::Switch(Box::new(switch))
    }

    /// A value that can be switched on.
    pub(super) fn switched(&mut self, operand: Operand<'a>) -> Checked<Expression> {
        let span = operand.span;
        let value = match operand.kind {
            OperandKind::Integer(number) if Integer::S64.holds(number) => {
                self.convert(operand, TypeId::S64)?
            }
            _ => self.non_null_value(operand)?,
        };
        match self.types.kind(value.ty) {
            Type::Text(..) => self.convert_value(value, TypeId::TEXT),
            Type::Time => self.convert_number(value, TypeId::S64),
            _ if self.types.bounds(value.ty).is_some() => Ok(value),
            _ => {
                let message = format!(
                    "expected an integer, an enum, a bool or a text, found `{}`",
                    self.types.show(value.ty)
                );
                self.fail(Code::InvalidOperand, span, message, "test it with `If` and `ElseIf`")
            }
        }
    }

    /// What a constant, a range or a list of those matches among values of type `ty`.
    pub(super) fn patterns(
        &mut self,
        written: &'a ast::Expression,
        ty: TypeId,
    ) -> Checked<Vec<Pattern>> {
        if let ast::ExpressionKind::List(items) = &written.kind {
            let items = self.positional(items)?;
            return Ok(every(items.iter().map(|item| self.patterns(&item.value, ty)))?.concat());
        }
        let operand = match &written.kind {
            ast::ExpressionKind::Range(range) if self.types.integer(ty).is_some() => {
                let (start, end) = (self.constant_of(&range.start, ty), self.range_end(range, ty));
                let step = range.step.as_ref().map_or(Ok(1), |step| self.integer_constant(step));
                let Constant::Integer(start) = start? else { return Err(Reported) };
                return self.range_patterns([start, end?, step?], range.inclusive, written.span);
            }
            ast::ExpressionKind::Range(_) if ty != TypeId::ERROR => {
                let message = format!("a range cannot match a `{}`", self.types.show(ty));
                return self.fail(
                    Code::TypeMismatch,
                    written.span,
                    message,
                    "list the values, separated by commas",
                );
            }
            _ => self.operand(written, Some(ty))?,
        };
        if let (Some(Constant::Tuple(parts)), Some(own)) = (operand.constant(), operand.ty())
            && let [
                Constant::Integer(start),
                Constant::Integer(end),
                Constant::Integer(step),
                open,
                ..,
            ] = &**parts
            && self.types.is_range(own)
            && self.types.integer(ty).is_some()
        {
            let patterns = self.range_patterns(
                [*start, *end, *step],
                *open != Constant::Bool(true),
                written.span,
            )?;
            for pattern in &patterns {
                if let Pattern::Range(low, high) = *pattern {
                    self.fit_integer(low, ty, written.span).and(self.fit_integer(
                        high,
                        ty,
                        written.span,
                    ))?;
                }
            }
            return Ok(patterns);
        }
        match self.convert(operand, ty)?.as_constant() {
            Some(constant) => Ok(Vec::from_iter(pattern_of(constant))),
            None => self.not_constant(written),
        }
    }

    /// The end that `..<` leaves out may lie just past the type.
    fn range_end(&mut self, range: &'a ast::Range, ty: TypeId) -> Checked<i128> {
        let operand = self.operand(&range.end, Some(ty))?;
        match operand.integer() {
            Some(end)
                if !range.inclusive
                    && self.types.bounds(ty).is_some_and(|(_, high)| end == high + 1) =>
            {
                Ok(end)
            }
            Some(end) => self.convert(operand, ty).map(|_| end),
            None => self.convert(operand, ty).and_then(|_| self.not_constant(&range.end)),
        }
    }

    fn range_patterns(
        &mut self,
        [start, end, step]: [i128; 3],
        inclusive: bool,
        span: Span,
    ) -> Checked<Vec<Pattern>> {
        let (last, step) = (if inclusive { end } else { end - 1 }, step.saturating_abs());
        match step {
            _ if !inclusive && end <= start => Ok(Vec::new()),
            1 => Ok(vec![Pattern::Range(start.min(last), start.max(last))]),
            2.. if (last - start).abs() / step < MAX_ALTERNATIVES as i128 => {
                let values = (0..=(last - start).abs() / step)
                    .map(|at| start + at * step * (last - start).signum());
                Ok(values.map(|value| Pattern::Range(value, value)).collect())
            }
            0 => self.fail(
                Code::ConstantOutOfRange,
                span,
                "a step cannot be zero",
                "give a step of 1 or more",
            ),
            _ => self.too_many_alternatives(span),
        }
    }

    /// The rows of patterns that one `Case` stands for.
    fn case(
        &mut self,
        written: &'a [ast::Expression],
        types: &[TypeId],
        span: Span,
        taken: &mut CoveredCases,
    ) -> Checked<Vec<Vec<Pattern>>> {
        if let [ty] = *types {
            let rows = every(written.iter().map(|pattern| {
                let rows: Vec<_> =
                    self.patterns(pattern, ty)?.into_iter().map(|it| vec![it]).collect();
                self.check_overlap(&rows, pattern.span, taken).map(|()| rows)
            }))?;
            return Ok(rows.concat());
        }
        if written.len() != types.len() {
            let message =
                format!("this `Switch` has {} values, so a `Case` needs as many", types.len());
            return self.fail(
                Code::WrongArguments,
                span,
                message,
                "give one constant or range for each",
            );
        }
        let mut rows = vec![Vec::new()];
        for column in
            every(written.iter().zip(types).map(|(pattern, &ty)| self.patterns(pattern, ty)))?
        {
            if rows.len() * column.len() > MAX_ALTERNATIVES {
                return self.too_many_alternatives(span);
            }
            rows = rows
                .iter()
                .flat_map(|row| {
                    column.iter().map(move |it| [&row[..], std::slice::from_ref(it)].concat())
                })
                .collect();
        }
        self.check_overlap(&rows, span, taken).map(|()| rows)
    }

    fn check_overlap(
        &mut self,
        rows: &[Vec<Pattern>],
        span: Span,
        taken: &mut CoveredCases,
    ) -> Checked<()> {
        let Some(earlier) = rows.iter().find_map(|row| taken.add(row, span)) else { return Ok(()) };
        let diagnostic =
            Diagnostic::new(Code::OverlappingCases, span, "this overlaps an earlier case")
                .with_label(earlier, "the earlier one is here")
                .with_help("give each value to one case only");
        Err(self.report(diagnostic))
    }

    fn covers_all(&self, cases: &[Case], types: &[TypeId]) -> bool {
        let size = |(low, high): (i128, i128)| high - low + 1;
        let total = types
            .iter()
            .try_fold(1, |total: i128, &ty| total.checked_mul(size(self.types.bounds(ty)?)));
        let count = |pattern: &Pattern| {
            if let Pattern::Range(low, high) = *pattern { size((low, high)) } else { 0 }
        };
        total.is_some_and(|total| {
            cases.iter().map(|case| case.patterns.iter().map(count).product::<i128>()).sum::<i128>()
                == total
        })
    }

    fn too_many_alternatives<T>(&mut self, span: Span) -> Checked<T> {
        let message = format!("this stands for more than {MAX_ALTERNATIVES} separate cases");
        self.fail(
            Code::ConstantOutOfRange,
            span,
            message,
            "test it with `If`, as in `Contains[range, x]`",
        )
    }
}

pub fn pattern_of(constant: &Constant) -> Option<Pattern> {
    match constant {
        Constant::Integer(value) => Some(Pattern::Range(*value, *value)),
        Constant::Bool(value) => Some(Pattern::Range((*value).into(), (*value).into())),
        Constant::Text(text) => Some(Pattern::Text(Arc::clone(text))),
        _ => None,
    }
}

fn overlap(pair: (&Pattern, &Pattern)) -> bool {
    match pair {
        (Pattern::Range(low, high), Pattern::Range(start, end)) => low <= end && start <= high,
        (a, b) => a == b,
    }
}
