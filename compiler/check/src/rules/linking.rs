//! What crosses to and from C, and the permission for unsafe code.

use klc_diagnostics::{Code, Diagnostic, Span};
use klc_syntax::ast;

use super::c_symbols;
use crate::checker::{Checked, Checker};
use klc_typed::*;

impl Checker<'_> {
    pub fn require_unsafe(&mut self, span: Span, what: &str) -> Checked<()> {
        if self.unsafe_files.contains(&span.file) {
            return Ok(());
        }
        let help = "add `AllowUnsafe;` at the top of this file, and take care that it is right";
        self.fail(Code::UnsafeNotAllowed, span, format!("{what} is unsafe"), help)
    }

    pub fn note_permission(&mut self, file: &ast::File) {
        let Some(span) = file.allow_unsafe else { return };
        self.unsafe_files.insert(file.id);
        if self.options.forbid_unsafe {
            let help =
                "remove it, with every pointer and `External`; or check without `--forbid-unsafe`";
            self.error(Code::UnsafeForbidden, span, "unsafe code is forbidden", help);
        }
    }

    /// The C symbol of a command that is exported.
    pub fn export_symbol(&mut self, id: FunctionId) -> Option<String> {
        let instance = &self.functions.instances[id];
        let link =
            instance.routine.options.export.as_ref().filter(|_| instance.arguments.is_empty())?;
        let symbol = link.symbol.as_deref().map_or_else(
            || self.names.qualified(instance.definition).replace('.', "_"),
            str::to_owned,
        );
        if !is_c_identifier(&symbol) || symbol.starts_with("kl_") || symbol == "main" {
            let help =
                "use letters, digits and `_`; not a word of C, `main`, or a name that starts `kl_`";
            self.error(
                Code::InvalidSymbol,
                link.span,
                format!("{symbol:?} cannot be the symbol of an export"),
                help,
            );
        } else if c_symbols::is_in_use(&symbol)
            || self.options.runtime_uses.is_some_and(|uses| uses(&symbol))
        {
            let message = format!(
                "an export named `{symbol}` would replace a function that the program needs"
            );
            let help = "the system's library has this name; choose another with `Export \"name\"`";
            self.error(Code::InvalidSymbol, link.span, message, help);
        } else if let Some(earlier) = self.exports.insert(symbol.clone(), link.span) {
            let diagnostic = Diagnostic::new(
                Code::InvalidSymbol,
                link.span.max(earlier),
                format!("two exports have the symbol `{symbol}`"),
            )
            .with_label(link.span.min(earlier), "the other is here")
            .with_help("choose another with `Export \"name\"`");
            self.report(diagnostic);
        }
        for (direction, ty, span) in self.crossing_types(id) {
            // This also works out the attributes, which the table of crossings reads.
            let inner = self.types.local_target(ty).unwrap_or(ty);
            let item = if let Type::Array(item, _) = self.types.kind(inner) { item } else { inner };
            self.is_plain_data(item);
            if self.types.marshalling(direction, ty).is_none() {
                let help = "use numbers, bools, enums, tuples of those, a record reference or a \
                            `TText`; an input may also be an array of, or a `Ref` to, plain data";
                self.error(
                    Code::ForeignType,
                    span,
                    format!("a `{}` cannot cross to C here", self.types.show(ty)),
                    help,
                );
            }
        }
        Some(symbol)
    }

    /// The C symbol of an `External` command.
    pub fn external_symbol(&mut self, id: FunctionId, link: &ast::LinkName) -> String {
        let name = self.functions.instances[id].routine.name.symbol;
        let symbol = link.symbol.as_deref().unwrap_or(name.as_str()).to_owned();
        if self.in_library() || self.require_unsafe(link.span, "`External`").is_err() {
            return symbol;
        }
        if !is_c_identifier(&symbol) || symbol.starts_with("kl_") {
            let help =
                "give the function's name in C; those that start `kl_` belong to the runtime";
            self.error(
                Code::InvalidSymbol,
                link.span,
                format!("{symbol:?} cannot be the symbol of a C function"),
                help,
            );
        }
        if c_symbols::is_variadic(&symbol) {
            let message =
                format!("`{symbol}` takes a variable number of arguments, so KL cannot call it");
            let help = "write a C function with fixed parameters that calls it, and link that";
            self.error(Code::InvalidSymbol, link.span, message, help);
        }
        let count = self.functions.instances[id].parameters.len();
        for (at, (direction, ty, span)) in self.crossing_types(id).into_iter().enumerate() {
            let crosses = match self.types.local_target(ty) {
                _ if self.types.is_number(ty)
                    || self.types.is_pointer(ty)
                    || self.types.kind(ty) == Type::Bool =>
                {
                    true
                }
                _ if at >= count => false,
                Some(target) => self.is_plain_data(target),
                None => direction != Direction::In && self.is_plain_data(ty),
            };
            if !crosses {
                let help = "pass numbers, a `Ref` to plain data, or a `Ptr` such as `DataOf[text]`";
                self.error(
                    Code::ForeignType,
                    span,
                    format!("a `{}` cannot cross to C here", self.types.show(ty)),
                    help,
                );
            }
        }
        symbol
    }

    /// The parameters, then any result as an output. One with an error counts as a number.
    fn crossing_types(&mut self, id: FunctionId) -> Vec<(Direction, TypeId, Span)> {
        let instance = &self.functions.instances[id];
        let parameters = instance.parameters.iter().zip(&instance.routine.parameters);
        let result = instance.result.zip(instance.routine.result.as_ref());
        let mut types: Vec<_> = parameters
            .map(|(formal, declared)| (formal.direction, formal.ty, declared.ty.span))
            .collect();
        types.extend(result.map(|(ty, written)| (Direction::Out, ty, written.span)));
        for (direction, ty, _) in &mut types {
            if *ty == TypeId::ERROR || (*direction != Direction::In && self.is_stack_only(*ty)) {
                *ty = TypeId::U32;
            }
        }
        types
    }
}
