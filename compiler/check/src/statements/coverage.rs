//! Whether the cases of a `Switch` cover a family of records, or the values of an enum.

use cranelift_entity::SecondaryMap;
use klc_diagnostics::{Code, Diagnostic, Span};
use klc_syntax::ast;

use super::switch::Intervals;
use crate::checker::Checker;
use crate::names::{DefinitionId, Found, NamespaceId};
use klc_typed::*;

/// How many of the missing cases a message lists. Its edit adds them all.
const MISSING_SHOWN: usize = 8;

/// A switch on a record's type. It is checked last, when every record is known.
pub struct TypeSwitch {
    pub record: AggregateId,
    /// In order, each with the place that names it.
    pub cases: Vec<(AggregateId, Span)>,
    pub has_default: bool,
    pub span: Span,
    /// The ending command.
    pub end: Span,
    pub namespace: NamespaceId,
}

/// What extends each record directly.
#[derive(Default)]
struct Families {
    records: SecondaryMap<AggregateId, Vec<AggregateId>>,
    /// Each generic record that can be created, used or not, with the definitions of its bases.
    generics: Vec<(DefinitionId, Vec<DefinitionId>)>,
}

impl Checker<'_> {
    pub fn check_type_switches(&mut self) {
        let switches = std::mem::take(&mut self.type_switches);
        if switches.is_empty() || self.incomplete {
            return;
        }
        let families = self.families();
        for switch in &switches {
            self.within(switch.namespace, |this| this.check_type_switch(switch, &families));
        }
    }

    /// Reports the cases that a switch lacks, with an edit that adds those that can be written.
    pub(super) fn missing_cases(
        &mut self,
        missing: &[String],
        added: &[String],
        span: Span,
        end: Span,
    ) {
        let message = format!("this `Switch` has no case for {}", listed(missing));
        let mut diagnostic = Diagnostic::new(Code::MissingCases, span, message);
        if added.is_empty() {
            diagnostic =
                diagnostic.with_help("a generic record is covered by a base, or by `default;`");
        } else {
            let file = self.sources.get(end.file);
            let before = &file.text()[..end.start as usize];
            let indentation = &before[before.trim_end_matches(['\t', ' ']).len()..];
            let case = format!("case {};", added.join(", "));
            diagnostic = diagnostic
                .with_help(format!("add `case {};` with its commands, or a `default;`", added[0]))
                .with_edit(end.before(), format!("\t{case}\n{indentation}"));
        }
        self.report(diagnostic);
    }

    /// Where leaving a switch on an enum would reach a function's end, a number that the enum does
    /// not name is an error. `block` ends the function.
    pub(super) fn close_final_switches(&mut self, block: &mut Block) {
        let last = block.iter_mut().rfind(|it| !matches!(it.kind, StatementKind::Label(_)));
        let Some(Statement { kind, span }) = last else { return };
        match kind {
            StatementKind::If(branches, otherwise) => {
                let blocks = branches.iter_mut().map(|(_, block)| block).chain([otherwise]);
                blocks.for_each(|block| self.close_final_switches(block));
            }
            StatementKind::Try(section) => {
                self.close_final_switches(&mut section.body);
                if let Section::ErrorResponse { statements, .. } = &mut section.section {
                    self.close_final_switches(statements);
                }
            }
            StatementKind::Switch(switch) => {
                let arms = switch.arms.iter_mut().chain([&mut switch.default]);
                arms.for_each(|arm| self.close_final_switches(arm));
                match self.unnamed_values(switch).as_deref() {
                    Some([]) => {
                        switch.default.push(StatementKind::Unmatched(Unmatched::Number).at(*span))
                    }
                    Some(missing) => {
                        let remark = format!("this has no case for {}", listed(missing));
                        self.body.incomplete_switches.push((*span, remark));
                    }
                    None => {}
                }
            }
            _ => {}
        }
    }

    /// The values that have no case, if this is a switch on one enum with no default.
    fn unnamed_values(&mut self, switch: &Switch) -> Option<Vec<String>> {
        let ([value], []) = (&switch.values[..], &switch.default[..]) else { return None };
        let Type::Enum(id) = self.types.kind(value.ty) else { return None };
        let mut covered = Intervals::default();
        for case in &switch.cases {
            if let [Pattern::Range(low, high)] = case.patterns[..] {
                covered.insert(low, high, ());
            }
        }
        let values = self.enum_values(id).ok()?.into_iter();
        let missing =
            values.filter(|&(_, number)| covered.meeting(number, number).next().is_none());
        Some(missing.map(|(name, _)| name.to_owned()).collect())
    }

    fn check_type_switch(&mut self, switch: &TypeSwitch, families: &Families) {
        let mut first_case: SecondaryMap<AggregateId, Option<usize>> = SecondaryMap::new();
        for (at, &(record, _)) in switch.cases.iter().enumerate() {
            first_case[record] = Some(at);
        }
        let bases =
            std::iter::successors(Some(switch.record), |&id| self.types.aggregates[id].base);
        let outer = bases.skip(1).filter_map(|base| first_case[base]).min();
        let mut is_taken = vec![false; switch.cases.len()];
        let (mut missing, mut added) = (Vec::new(), Vec::new());
        // The definitions in the family, each with the first case that takes what extends it.
        let mut members = Vec::new();
        let mut pending = vec![(switch.record, outer)];
        while let Some((id, by_base)) = pending.pop() {
            let case = [by_base, first_case[id]].into_iter().flatten().min();
            let aggregate = &self.types.aggregates[id];
            let is_generic_extension = !aggregate.arguments.is_empty() && id != switch.record;
            if !aggregate.is_abstract {
                case.into_iter().for_each(|case| is_taken[case] = true);
                if is_generic_extension && by_base.is_none() {
                    let definition = self.declarations.aggregates[id].definition;
                    missing.extend(definition.map(|it| self.names.qualified(it)));
                } else if case.is_none() {
                    missing.push(self.name_from_here(id));
                    added.push(self.name_from_here(id));
                }
            }
            members.extend(self.declarations.aggregates[id].definition.map(|it| (it, case)));
            pending.extend(families.records[id].iter().rev().map(|&extension| (extension, case)));
        }
        for (generic, bases) in &families.generics {
            let nearest = bases.iter().find_map(|base| members.iter().find(|(it, _)| it == base));
            match nearest {
                Some(&(_, Some(case))) => is_taken[case] = true,
                Some((_, None)) => missing.push(self.names.qualified(*generic)),
                None => {}
            }
        }
        let mut seen = rustc_hash::FxHashSet::default();
        missing.retain(|name| seen.insert(name.clone()));
        if !missing.is_empty() && !switch.has_default {
            // A base comes before its extensions here, and must come after them as a case.
            added.reverse();
            self.missing_cases(&missing, &added, switch.span, switch.end);
        }
        for (&(_, span), _) in switch.cases.iter().zip(is_taken).filter(|(_, taken)| !taken) {
            let message = "this case can never be taken: no record is left for it";
            self.error(Code::InvalidCase, span, message, "remove it");
        }
    }

    fn families(&mut self) -> Families {
        let mut families = Families::default();
        for (id, aggregate) in &self.types.aggregates {
            aggregate.base.into_iter().for_each(|base| families.records[base].push(id));
        }
        for definition in self.names.definitions.keys() {
            if let Some(ast::Item::Structure(structure)) = self.names.item(definition)
                && !structure.type_parameters.is_empty()
                && !self.declared_base(self.names.definitions[definition].home, structure).1
            {
                families.generics.push((definition, self.base_definitions(definition)));
            }
        }
        families
    }

    /// What a record extends, nearest first, as far as that is known without type arguments.
    fn base_definitions(&mut self, mut definition: DefinitionId) -> Vec<DefinitionId> {
        let mut bases = Vec::new();
        while let Some(ast::Item::Structure(structure)) = self.names.item(definition) {
            let home = self.names.definitions[definition].home;
            let Some(mut base) = self.declared_base(home, structure).0 else { break };
            if let ast::ExpressionKind::Apply(apply) = &base.kind {
                base = &apply.callee;
            }
            match self.find_path(home, base) {
                Some(Found::Definition(base)) if !bases.contains(&base) => definition = base,
                _ => break,
            }
            bases.push(definition);
        }
        bases
    }

    fn name_from_here(&self, id: AggregateId) -> String {
        let Aggregate { name, module, .. } = &self.types.aggregates[id];
        let here = self.names.namespaces[self.body.namespace].module;
        match module {
            Some(module) if here.is_none_or(|it| it.as_str() != module) => {
                format!("{module}.{name}")
            }
            _ => name.clone(),
        }
    }
}

fn listed(names: &[String]) -> String {
    let shown: Vec<_> = names.iter().take(MISSING_SHOWN).map(|name| format!("`{name}`")).collect();
    match names.len() - shown.len() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}
