//! `Switch` on a record's type or on a one-of tuple: its cases, and the names that they declare.

use klc_diagnostics::{Code, Diagnostic, Span};
use klc_syntax::{Symbol, ast};
use rustc_hash::FxHashSet;

use super::coverage::TypeSwitch;
use super::each_statement;
use super::jumps::Barrier;
use crate::checker::{Checked, Checker, Reported, Role, every};
use crate::expressions::{Operand, tag};
use klc_typed::*;

/// The cases of one switch, as far as they have been checked.
struct Matching {
    /// Reads the switched value. A case that names it reads it again.
    subject: Expression,
    switch: Switch,
    /// Every pattern so far.
    taken: Vec<(Pattern, Span)>,
    /// The arm that has the default's commands. It moves to `switch.default` at the end.
    default_arm: Option<u32>,
    /// For each arm, whether it declares a name.
    named: Vec<bool>,
    is_sound: bool,
}

impl<'a> Checker<'a> {
    /// Whether the cases of a switch on this are types or alternatives.
    pub(super) fn is_matched(&self, operand: &Operand<'a>) -> bool {
        operand.ty().map(|ty| self.types.peeled(ty)).is_some_and(|ty| {
            self.types.record_target(ty).is_some()
                || matches!(self.types.kind(ty), Type::Weak(_) | Type::OneOf(_))
        })
    }

    pub(super) fn matching_switch(
        &mut self,
        written: &'a ast::Switch,
        mut subject: Expression,
        span: Span,
    ) -> StatementKind {
        let mut block = Block::new();
        let one_of = self.one_of(subject.ty);
        let is_read_again = written.cases.iter().any(|case| case.name.is_some())
            || (one_of.is_some() && self.types.can_be_null(subject.ty));
        if is_read_again {
            self.reporter.failed |= self.evaluate_once(&mut subject, &mut block).is_err();
        }
        let mut matching = Matching {
            subject,
            switch: Switch::default(),
            taken: Vec::new(),
            default_arm: None,
            named: Vec::new(),
            is_sound: true,
        };
        self.matching_cases(&written.cases, &mut matching);
        self.body.flow_uncertain |= !matching.is_sound;
        let is_entered = !block.is_empty() && written.cases.iter().any(can_be_entered);
        let outside = is_entered.then(|| self.take_unnamed_arms(&mut matching, span));
        let switch = match one_of {
            Some(id) => self.finish_one_of_switch(id, written, matching, span),
            None => self.finish_type_switch(written, matching, span),
        };
        block.push(StatementKind::Switch(Box::new(switch)).at(span));
        let whole = StatementKind::group(block, span).at(span);
        StatementKind::group(
            [whole].into_iter().chain(outside.into_iter().flatten()).collect(),
            span,
        )
    }

    fn one_of(&self, ty: TypeId) -> Option<AggregateId> {
        let Type::OneOf(id) = self.types.kind(self.types.unnullable(ty)) else { return None };
        Some(id)
    }

    fn matching_cases(&mut self, cases: &'a [ast::Case], matching: &mut Matching) {
        let (mut waiting, mut is_default) = (Vec::new(), false);
        for (at, case) in cases.iter().enumerate() {
            let patterns = case.patterns.iter().flatten();
            let patterns = every(patterns.map(|pattern| self.matching_pattern(pattern, matching)));
            matching.is_sound &= patterns.is_ok();
            is_default |= case.patterns.is_none();
            waiting.extend(patterns.iter().flatten().cloned());
            if let Some(next) = cases.get(at + 1).filter(|_| case.body.is_empty()) {
                let Some(name) = case.name.or(next.name) else { continue };
                let message =
                    format!("the case that declares `{}` shares no commands", name.symbol);
                let help = "give this case commands of its own, or list both without a name";
                self.error(Code::InvalidCase, case.span, message, help);
                matching.is_sound = false;
            }
            let body = match case.name {
                Some(name) => self.named_arm(name, case, patterns, &matching.subject),
                None => self.block(&case.body),
            };
            let Switch { cases, arms, .. } = &mut matching.switch;
            let arm = arms.len() as u32;
            cases.extend(waiting.drain(..).map(|it| Case { patterns: vec![it], arm }));
            if std::mem::take(&mut is_default) {
                matching.default_arm = Some(arm);
            }
            matching.named.push(case.name.is_some());
            arms.push(body);
        }
    }

    fn matching_pattern(
        &mut self,
        written: &'a ast::Expression,
        matching: &mut Matching,
    ) -> Checked<Pattern> {
        let pattern = self.single_pattern(written, matching.subject.ty)?;
        for (earlier, span) in &matching.taken {
            let hides = match (earlier, &pattern) {
                (&Pattern::Record(base), &Pattern::Record(record)) => self.extends(record, base),
                _ => *earlier == pattern,
            };
            if hides {
                let message = "this case can never be taken";
                let diagnostic = Diagnostic::new(Code::OverlappingCases, written.span, message)
                    .with_label(*span, "this earlier one takes all that it would")
                    .with_help("move it above that case, or remove it");
                return Err(self.report(diagnostic));
            }
        }
        matching.taken.push((pattern.clone(), written.span));
        Ok(pattern)
    }

    fn single_pattern(
        &mut self,
        written: &'a ast::Expression,
        subject: TypeId,
    ) -> Checked<Pattern> {
        let (span, shown) = (written.span, self.types.show(subject));
        let one_of = self.one_of(subject);
        let null =
            written.as_name().filter(|it| matches!(it.symbol, Symbol::NULL | Symbol::CAPITAL_NULL));
        if null
            .is_some_and(|null| !one_of.is_some_and(|id| self.has_attribute_named(id, null.symbol)))
        {
            if self.types.can_be_null(subject) || self.in_generic() {
                return Ok(Pattern::Null);
            }
            let message = format!("this case can never be taken: a `{shown}` is never null");
            return self.fail(Code::InvalidCase, span, message, "remove it");
        }
        if let Some(id) = one_of {
            let ordinal = self.written_alternative(id, written)?.into();
            return Ok(Pattern::Range(ordinal, ordinal));
        }
        let ty = self.type_of(written)?;
        let (_, switched) = self.types.record_target(subject).ok_or(Reported)?;
        match self.types.exact(ty) {
            Type::Record(id) if self.extends(id, switched) || self.extends(switched, id) => {
                Ok(Pattern::Record(id))
            }
            _ => {
                let message = format!(
                    "this case can never be taken: the target of a `{shown}` is never a `{}`",
                    self.types.show(ty)
                );
                let base = &self.types.aggregates[switched].name;
                let help = format!("name a record that extends `{base}`, with no `Ref` before it");
                self.fail(Code::InvalidCase, span, message, help)
            }
        }
    }

    /// The commands of `case name: what;`.
    fn named_arm(
        &mut self,
        name: ast::Name,
        case: &'a ast::Case,
        patterns: Checked<Vec<Pattern>>,
        subject: &Expression,
    ) -> Block {
        let value = patterns.and_then(|patterns| self.case_value(name, &patterns, subject));
        self.scoped(|this| {
            this.body.jumps.add_barrier(Barrier::NamedCase, case.span);
            let ty = value.as_ref().map(|value| value.ty).map_err(|reported| *reported);
            let local = this.declare_local(name, Role::Case, ty);
            let first = local.ok().zip(value.ok());
            let first = first.map(|(local, value)| StatementKind::Let(local, Box::new(value)));
            first.map(|it| it.at(case.span)).into_iter().chain(this.block(&case.body)).collect()
        })
    }

    /// What a case's name stands for.
    fn case_value(
        &mut self,
        name: ast::Name,
        patterns: &[Pattern],
        subject: &Expression,
    ) -> Checked<Expression> {
        if let (&[Pattern::Range(ordinal, _)], Some(id)) = (patterns, self.one_of(subject.ty)) {
            return self.alternative_value(name, subject, id, ordinal as u32);
        }
        let (&[Pattern::Record(id)], Some(target)) = (patterns, self.types.referent(subject.ty))
        else {
            let message = format!("`{}` would not have one type", name.symbol);
            let help = "a case with a name takes one record or alternative; remove the name, or split the case";
            return self.fail(Code::InvalidCase, name.span, message, help);
        };
        let record = self.types.part_of(target, self.declarations.aggregates[id].ty);
        Ok(subject.clone().converted(Conversion::Retype, self.types.intern(Type::Ref(record))))
    }

    fn alternative_value(
        &mut self,
        name: ast::Name,
        subject: &Expression,
        id: AggregateId,
        ordinal: u32,
    ) -> Checked<Expression> {
        let ty = self.attribute_type(id, ordinal)?;
        if ty == TypeId::NOTHING {
            let alternative = &self.types.aggregates[id].attributes[ordinal as usize].name;
            let (message, help) = (
                format!("the alternative `{alternative}` has no value to name"),
                format!("write `case {alternative};`"),
            );
            return self.fail(Code::InvalidCase, name.span, message, help);
        }
        let whole = match &subject.kind {
            ExpressionKind::Read(place) => (**place).clone(),
            _ => self.types.temporary(subject.clone()),
        };
        let whole = Box::new(self.types.inside_nullable(whole));
        let kind = PlaceKind::Alternative(whole, Alternative { ordinal, is_known: true });
        let value = self.read(Place { kind, ty, span: name.span })?;
        Ok(Expression { ty: self.types.read_only(value.ty), ..value })
    }

    /// The switch is on the tag. Null counts as one past the last alternative.
    fn finish_one_of_switch(
        &mut self,
        id: AggregateId,
        written: &ast::Switch,
        matching: Matching,
        span: Span,
    ) -> Switch {
        let Matching { subject, mut switch, taken, default_arm, is_sound, .. } = matching;
        let taken: FxHashSet<_> = taken.into_iter().map(|(pattern, _)| pattern).collect();
        let alternatives = (0..).zip(&self.types.aggregates[id].attributes);
        let missing = alternatives.filter(|&(at, _)| !taken.contains(&Pattern::Range(at, at)));
        let missing: Vec<_> =
            missing.map(|(_, alternative)| alternative.name.to_string()).collect();
        if is_sound && default_arm.is_none() && !missing.is_empty() {
            self.missing_cases(&missing, &missing, span, written.end);
        }
        let count = self.types.aggregates[id].attributes.len() as i128;
        let mut value = tag(self.types.not_null(subject.clone()));
        if taken.contains(&Pattern::Null) && self.types.can_be_null(subject.ty) {
            value =
                subject.null_test().select(Expression::integer(count, TypeId::U32, span), value);
        }
        for case in switch.cases.iter_mut().filter(|case| case.patterns == [Pattern::Null]) {
            case.patterns = vec![Pattern::Range(count, count)];
        }
        switch.values.push(value);
        // Where the cases cover everything, control cannot pass them by.
        if let Some(arm) = default_arm.or((switch.arms.len() as u32).checked_sub(1)) {
            switch.make_default(arm);
        }
        switch
    }

    fn finish_type_switch(
        &mut self,
        written: &ast::Switch,
        matching: Matching,
        span: Span,
    ) -> Switch {
        let Matching { subject, mut switch, taken, default_arm, is_sound, .. } = matching;
        match default_arm {
            Some(arm) => switch.make_default(arm),
            None => switch.default = vec![StatementKind::Unmatched(Unmatched::Record).at(span)],
        }
        let takes_null = taken.iter().any(|(pattern, _)| *pattern == Pattern::Null);
        if let Some((_, record)) = self.types.record_target(subject.ty).filter(|_| is_sound) {
            let cases = taken.into_iter().filter_map(|(pattern, span)| match pattern {
                Pattern::Record(id) => Some((id, span)),
                Pattern::Range(..) | Pattern::Text(_) | Pattern::Null => None,
            });
            self.type_switches.push(TypeSwitch {
                record,
                cases: cases.collect(),
                has_default: default_arm.is_some(),
                span,
                end: written.end,
                namespace: self.body.namespace,
            });
        }
        switch.values.push(if takes_null { subject } else { self.types.not_null(subject) });
        switch
    }

    /// A `Goto` into a case would skip the hidden local that holds the switched value. So the cases
    /// without a name become jumps to the commands that this gives, which follow the switch.
    fn take_unnamed_arms(&mut self, matching: &mut Matching, span: Span) -> Block {
        let (end, mut outside) = (self.body.jumps.hidden_label(), Vec::new());
        let arms = matching.switch.arms.iter_mut().zip(&matching.named);
        for (arm, _) in arms.filter(|(_, named)| !**named) {
            let start = self.body.jumps.hidden_label();
            let commands = std::mem::replace(arm, vec![StatementKind::Goto(start).at(span)]);
            let commands = StatementKind::If(Vec::new(), commands);
            outside.extend([StatementKind::Goto(end), StatementKind::Label(start), commands]);
        }
        outside.into_iter().chain([StatementKind::Label(end)]).map(|it| it.at(span)).collect()
    }
}

fn can_be_entered(case: &ast::Case) -> bool {
    let mut has_location = false;
    each_statement(&case.body, &mut |statement| {
        has_location |= matches!(statement.kind, ast::StatementKind::Location(_));
    });
    has_location && case.name.is_none()
}
