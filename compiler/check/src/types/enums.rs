//! Enums. Each value is worked out when first needed, since values may use one another.

use klc_diagnostics::{Code, Span};
use klc_syntax::{Symbol, ast};

use super::EnumDeclaration;
use crate::checker::{Checked, Checker, Lazy};
use crate::expressions::Operand;
use klc_typed::*;

impl<'a> Checker<'a> {
    pub fn enumeration(&mut self, declared: &'a ast::Enum) -> Checked<TypeId> {
        let integer = match &declared.ty {
            None => Integer::U32,
            Some(written) => {
                let ty = self.type_of(written)?;
                let Some(integer) = self.types.integer(ty) else {
                    let message = format!(
                        "an enum is stored as an integer, not as `{}`",
                        self.types.show(ty)
                    );
                    let help = "give a type such as `uint8`, or none for `uint`";
                    return self.fail(Code::InvalidType, written.span, message, help);
                };
                integer
            }
        };
        let namespace = self.body.namespace;
        let id = self.types.enums.push(Enum {
            name: declared.name.symbol.to_string(),
            module: self.names.namespaces[namespace].module.map(|module| module.to_string()),
            integer,
            values: Vec::new(),
        });
        for (at, value) in declared.values.iter().enumerate() {
            let first =
                *self.declarations.enum_ordinals.entry((id, value.name.symbol)).or_insert(at);
            if first != at {
                self.duplicate(value.name, declared.values[first].name.span);
            }
        }
        let (ty, values) =
            (self.types.intern(Type::Enum(id)), vec![Lazy::Pending; declared.values.len()]);
        self.declarations.enums.push(EnumDeclaration { ty, declared, namespace, values });
        Ok(ty)
    }

    pub fn enum_member(
        &mut self,
        id: EnumId,
        symbol: Symbol,
        span: Span,
    ) -> Option<Checked<Operand<'a>>> {
        self.note_enum_value(id, ast::Name { symbol, span });
        let ordinal = *self.declarations.enum_ordinals.get(&(id, symbol))?;
        let ty = self.declarations.enums[id].ty;
        Some(self.enum_value(id, ordinal).map(|value| Expression::integer(value, ty, span).into()))
    }

    pub fn declared_enum(&self, id: EnumId) -> &'a ast::Enum {
        self.declarations.enums[id].declared
    }

    pub fn enum_value_names(&self, id: EnumId) -> Vec<&'static str> {
        self.declarations.enums[id]
            .declared
            .values
            .iter()
            .map(|value| value.name.symbol.as_str())
            .collect()
    }

    /// The name and the number of each value.
    pub fn enum_values(&mut self, id: EnumId) -> Checked<Vec<(&'static str, i128)>> {
        let names = self.enum_value_names(id).into_iter().enumerate();
        names.map(|(at, name)| Ok((name, self.enum_value(id, at)?))).collect()
    }

    /// Works out the values of the enums that lack them, and tells whether any did.
    pub fn finish_enums(&mut self) -> bool {
        let mut any = false;
        for id in self.declarations.enums.keys() {
            let declared = &self.declarations.enums[id].declared.values;
            for (at, value) in declared.iter().enumerate().skip(self.types.enums[id].values.len()) {
                let number = self.enum_value(id, at).unwrap_or(0);
                self.types.enums[id].values.push((value.name.symbol.as_str().into(), number));
                any = true;
            }
        }
        any
    }

    fn enum_value(&mut self, id: EnumId, at: usize) -> Checked<i128> {
        let EnumDeclaration { ty, declared, namespace, ref mut values } =
            self.declarations.enums[id];
        let value = &declared.values[at];
        match values[at] {
            Lazy::Done(number) => return number,
            Lazy::Running => return self.circular(value.name),
            Lazy::Pending => values[at] = Lazy::Running,
        }
        let number = self.within(namespace, |this| {
            let (number, span) = match &value.value {
                None if at == 0 => (0, value.name.span),
                None => (this.enum_value(id, at - 1)? + 1, value.name.span),
                Some(written) => {
                    let operand = this.operand(written, Some(ty))?;
                    let checking = operand.checking(Checking::Checked);
                    let number = this.integer_operand(operand)?.integer();
                    let number = number.map_or_else(|| this.not_constant(written), Ok)?;
                    match checking {
                        Checking::Wrapping => {
                            (this.types.enums[id].integer.wrap(number), written.span)
                        }
                        Checking::Checked => (number, written.span),
                    }
                }
            };
            this.fit_integer(number, ty, span).map(|_| number)
        });
        self.declarations.enums[id].values[at] = Lazy::Done(number);
        number
    }
}
