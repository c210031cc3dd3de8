//! Records and tuples: their uses, bases, attributes and aliases.

use klc_diagnostics::{Code, Diagnostic, Span};
use klc_syntax::{Symbol, ast};

use super::{AggregateDeclaration, AttributeDeclaration};
use crate::checker::{Checked, Checker, Lazy, Reported, every};
use crate::closures::Boxing;
use crate::names::{DefinitionId, LibraryModule, NamespaceId};
use klc_typed::*;

/// A field of `Hooks`.
#[derive(Clone, Copy)]
pub enum Hook {
    Print,
    Equal,
    Hash,
    Rehash,
}

impl<'a> Checker<'a> {
    /// The record or tuple for these type arguments. Its attributes are left until needed.
    pub fn aggregate(
        &mut self,
        definition: DefinitionId,
        structure: &'a ast::Structure,
        arguments: Vec<TypeId>,
        span: Span,
    ) -> Checked<TypeId> {
        let home = self.names.definitions[definition].home;
        if arguments.is_empty() {
            return Ok(self.new_aggregate(Some((definition, structure)), arguments, home));
        }
        let key = (definition, arguments);
        if let Some(&known) = self.declarations.uses.get(&key) {
            return known;
        }
        let namespace = self.instantiate(definition, &structure.type_parameters, &key.1, span);
        let ty = namespace
            .map(|it| self.new_aggregate(Some((definition, structure)), key.1.clone(), it));
        self.declarations.uses.insert(key, ty);
        ty
    }

    /// The types in `TPair[uint, TText]`.
    pub fn type_arguments(
        &mut self,
        parameters: &[ast::Name],
        apply: &'a ast::Apply,
        span: Span,
    ) -> Checked<Vec<TypeId>> {
        let arguments = self.positional(&apply.arguments)?;
        if arguments.len() != parameters.len() {
            return self.needs_types(parameters, apply.callee.span, span);
        }
        every(arguments.iter().map(|argument| {
            let ty = self.type_of(&argument.value)?;
            self.check_not_in_record_only(ty, argument.value.span)
        }))
    }

    pub fn needs_types<T>(
        &mut self,
        parameters: &[ast::Name],
        name: Span,
        span: Span,
    ) -> Checked<T> {
        let name = self.quote(name);
        let names: Vec<_> = parameters.iter().map(|parameter| parameter.symbol.as_str()).collect();
        let (message, help) = match names.len() {
            0 => (format!("`{name}` has no type parameters"), format!("write just `{name}`")),
            count => (
                format!("`{name}` takes {count} type{}", if count == 1 { "" } else { "s" }),
                format!("write `{name}[{}]`, with a type for each", names.join(", ")),
            ),
        };
        self.fail(Code::InvalidType, span, message, help)
    }

    pub fn any_record(&mut self) -> AggregateId {
        if let Some(id) = self.declarations.any_record {
            return id;
        }
        let id = self.types.aggregates.next_key();
        self.declarations.any_record = Some(id);
        self.new_aggregate(None, Vec::new(), NamespaceId::LIBRARY);
        id
    }

    /// Makes sure that the base, and the names and types of the attributes, are known. An
    /// attribute whose type has an error has the type `ERROR`.
    pub fn attributes(&mut self, id: AggregateId) -> Checked<()> {
        let declaration = &mut self.declarations.aggregates[id];
        let Some(structure) = declaration.structure else { return Ok(()) };
        match declaration.attributes {
            Lazy::Done(result) => return result,
            Lazy::Running => return self.circular(structure.name),
            Lazy::Pending => declaration.attributes = Lazy::Running,
        }
        let namespace = declaration.namespace;
        let result = self.within(namespace, |this| {
            let inherited = this.inherit(id, structure);
            structure.attributes.iter().for_each(|attribute| this.add_attribute(id, attribute));
            structure.aliases.iter().for_each(|alias| this.add_alias(id, alias));
            inherited
        });
        self.declarations.aggregates[id].attributes = Lazy::Done(result);
        result
    }

    /// The ordinal of an attribute or alias that the code being checked may use.
    pub fn attribute_ordinal(&mut self, id: AggregateId, name: ast::Name) -> Checked<u32> {
        self.lay_out(id)?;
        self.note_attribute(id, name);
        match self.declarations.ordinals.get(&(id, name.symbol)) {
            Some(&ordinal) if self.sees_attribute(id, ordinal) => Ok(ordinal),
            Some(_) => {
                let owner = &self.types.aggregates[id].name;
                let message = format!("the attribute `{}` of `{owner}` is private", name.symbol);
                let help = "reach it through one of its module's commands";
                self.fail(Code::PrivateName, name.span, message, help)
            }
            None => {
                let owner = &self.types.aggregates[id].name;
                let message = format!("`{owner}` has no attribute `{}`", name.symbol);
                let fields = self.declarations.aggregates[id].fields.iter().zip(0..);
                let seen = fields.filter(|(_, ordinal)| self.sees_attribute(id, *ordinal));
                let names = seen.map(|(field, _)| field.declared.name.symbol.as_str()).collect();
                Err(self.unknown_member(Code::UnknownAttribute, name, message, names))
            }
        }
    }

    pub fn has_attribute_named(&mut self, id: AggregateId, name: Symbol) -> bool {
        self.attributes(id).is_ok() && self.declarations.ordinals.contains_key(&(id, name))
    }

    pub fn sees_attribute(&self, id: AggregateId, ordinal: u32) -> bool {
        let field = &self.declarations.aggregates[id].fields[ordinal as usize];
        let owner = self.declarations.aggregates[field.owner].namespace;
        !field.declared.private || self.sees_private(&self.names.namespaces[owner])
    }

    pub fn attribute_type(&self, id: AggregateId, ordinal: u32) -> Checked<TypeId> {
        let ty = self.types.aggregates[id].attributes[ordinal as usize].ty;
        if ty == TypeId::ERROR { Err(Reported) } else { Ok(ty) }
    }

    /// Checks whatever no use of the aggregate has needed so far.
    pub fn finish_aggregate(&mut self, id: AggregateId) {
        let _ = self.lay_out(id);
        for ordinal in 0..self.declarations.aggregates[id].fields.len() {
            let default = self.attribute_default(id, ordinal as u32).unwrap_or(None);
            self.types.aggregates[id].attributes[ordinal].default = default;
        }
        let AggregateDeclaration { namespace, structure: Some(structure), .. } =
            self.declarations.aggregates[id]
        else {
            return;
        };
        let [print, equal, hash, rehash] = [Hook::Print, Hook::Equal, Hook::Hash, Hook::Rehash]
            .map(|purpose| {
                let hook = self.hook(id, purpose)?;
                let arguments = self.types.aggregates[id].arguments.clone();
                self.within(namespace, |this| {
                    this.instance(hook, arguments, structure.name.span).ok()
                })
            });
        self.types.aggregates[id].hooks = Hooks { print, equal, hash, rehash };
    }

    /// What prints, compares or hashes a tuple of the library: `MMap.PrintTMap`.
    pub fn hook(&mut self, id: AggregateId, purpose: Hook) -> Option<DefinitionId> {
        let definition = self.declarations.aggregates[id].definition?;
        if !self.names.home(definition).in_library {
            return None;
        }
        let name = self.names.definitions[definition].name.symbol.as_str();
        let namespace = match LibraryModule::defining(name) {
            Some(module) => self.load(module),
            None => self.names.definitions[definition].home,
        };
        let prefix = match purpose {
            Hook::Print => "Print",
            Hook::Equal => "Equal",
            Hook::Hash => "Hash",
            Hook::Rehash => "Rehash",
        };
        self.names.namespaces[namespace]
            .names
            .get(&Symbol::intern(&[prefix, name].concat()))
            .copied()
    }

    fn new_aggregate(
        &mut self,
        source: Option<(DefinitionId, &'a ast::Structure)>,
        arguments: Vec<TypeId>,
        namespace: NamespaceId,
    ) -> TypeId {
        let structure = source.map(|(_, structure)| structure);
        let name = structure.map_or("TAnyRecord", |structure| structure.name.symbol.as_str());
        let kind = match structure.map(|structure| &structure.kind) {
            Some(ast::StructureKind::Tuple { .. }) => Type::Tuple,
            Some(ast::StructureKind::OneOf) => Type::OneOf,
            _ => Type::Record,
        };
        self.add_aggregate(name, kind, source, arguments, namespace)
    }

    /// An aggregate with no attributes yet, for what a closure captures.
    pub fn closure_aggregate(&mut self, boxing: Boxing) -> TypeId {
        let kind = if boxing == Boxing::Boxed { Type::Record } else { Type::Tuple };
        self.add_aggregate("Closure", kind, None, Vec::new(), NamespaceId::LIBRARY)
    }

    fn add_aggregate(
        &mut self,
        name: &str,
        kind: fn(AggregateId) -> Type,
        source: Option<(DefinitionId, &'a ast::Structure)>,
        arguments: Vec<TypeId>,
        namespace: NamespaceId,
    ) -> TypeId {
        let (definition, structure) = source.unzip();
        let id = self.types.aggregates.push(Aggregate {
            name: self.types.with_arguments(name.to_owned(), &arguments),
            module: self.names.namespaces[namespace].module.map(|module| module.to_string()),
            arguments: arguments.clone(),
            library: LibraryTuple::named(name)
                .filter(|_| self.names.namespaces[namespace].in_library),
            library_record: LibraryRecord::named(name)
                .filter(|_| self.names.namespaces[namespace].in_library),
            base: None,
            attributes: Vec::new(),
            hooks: Hooks::default(),
            is_abstract: false,
            tag_offset: 0,
            closure: None,
        });
        let ty = self.types.intern(kind(id));
        self.declarations.pending.push(id);
        self.declarations.aggregates.push(AggregateDeclaration {
            ty,
            definition,
            structure,
            namespace,
            fields: Vec::new(),
            attributes: Lazy::Pending,
            layout: Lazy::Pending,
            has_default: None,
            defaults_checked: false,
        });
        ty
    }

    /// The base that a record names, and whether it is abstract.
    pub fn declared_base(
        &mut self,
        namespace: NamespaceId,
        structure: &'a ast::Structure,
    ) -> (Option<&'a ast::Expression>, bool) {
        let ast::StructureKind::Record { base, is_abstract } = &structure.kind else {
            return (None, false);
        };
        let is_word = base
            .as_ref()
            .and_then(ast::Expression::as_name)
            .is_some_and(|it| it.symbol == Symbol::ABSTRACT);
        if is_word && self.find(namespace, Symbol::ABSTRACT).is_none() {
            (None, true)
        } else {
            (base.as_ref(), *is_abstract)
        }
    }

    fn inherit(&mut self, id: AggregateId, structure: &'a ast::Structure) -> Checked<()> {
        let ast::StructureKind::Record { .. } = structure.kind else { return Ok(()) };
        let (base, is_abstract) = self.declared_base(self.body.namespace, structure);
        self.types.aggregates[id].is_abstract = is_abstract;
        let base = match base {
            None => self.any_record(),
            Some(written) => {
                let ty = self.type_of(written)?;
                let Type::Record(base) = self.types.exact(ty) else {
                    let message =
                        format!("a record can only extend a record, not `{}`", self.types.show(ty));
                    let help = "to hold one, declare an attribute of that type";
                    return self.fail(Code::InvalidType, written.span, message, help);
                };
                base
            }
        };
        self.attributes(base)?;
        self.types.aggregates[id].base = Some(base);
        let attributes = self.types.aggregates[base].attributes.clone();
        let fields = self.declarations.aggregates[base].fields.clone();
        for ((attribute, field), ordinal) in attributes.iter().zip(&fields).zip(0..) {
            let aliases = attribute.aliases.iter().map(|alias| Symbol::intern(alias));
            for name in aliases.chain([field.declared.name.symbol]) {
                self.declarations.ordinals.insert((id, name), ordinal);
            }
        }
        self.types.aggregates[id].attributes = attributes;
        self.declarations.aggregates[id].fields = fields;
        Ok(())
    }

    fn add_attribute(&mut self, id: AggregateId, declared: &'a ast::Attribute) {
        let in_record =
            matches!(self.types.kind(self.declarations.aggregates[id].ty), Type::Record(_));
        let ty = match in_record {
            _ if !declared.has_type => Ok(TypeId::NOTHING),
            true => {
                self.type_of(&declared.ty).and_then(|ty| self.check_storable(ty, declared.ty.span))
            }
            false => self.stored_type(&declared.ty),
        };
        let ordinal = self.declarations.aggregates[id].fields.len() as u32;
        let named = self.name_attribute(id, declared.name, ordinal);
        self.types.aggregates[id].attributes.push(Attribute {
            name: declared.name.symbol.as_str().into(),
            aliases: Vec::new(),
            ty: named.and(ty).unwrap_or(TypeId::ERROR),
            offset: 0,
            default: None,
            private: declared.private,
        });
        self.declarations.aggregates[id].fields.push(AttributeDeclaration {
            declared,
            owner: id,
            default: Lazy::Pending,
        });
    }

    fn add_alias(&mut self, id: AggregateId, alias: &ast::Alias) {
        let help = "write `alias newName, attribute;` below the attribute";
        let Some(target) = alias.target.as_name() else {
            self.reporter.failed = true;
            if !alias.target.is_error() {
                let message = "in a record or tuple, an alias names an attribute";
                self.error(Code::UnknownAttribute, alias.target.span, message, help);
            }
            return;
        };
        let Some(&ordinal) = self.declarations.ordinals.get(&(id, target.symbol)) else {
            let message = format!("there is no attribute `{}` above this alias", target.symbol);
            self.error(Code::UnknownAttribute, target.span, message, help);
            return;
        };
        let field = &self.declarations.aggregates[id].fields[ordinal as usize];
        if field.owner == id && field.declared.name.span.start > alias.name.span.start {
            let message = format!("this alias comes before the attribute `{}`", target.symbol);
            let diagnostic = Diagnostic::new(Code::UnknownAttribute, target.span, message)
                .with_label(field.declared.name.span, "it is declared here")
                .with_help("move the alias below the attribute");
            self.report(diagnostic);
        }
        if self.name_attribute(id, alias.name, ordinal).is_ok() {
            let attribute = &mut self.types.aggregates[id].attributes[ordinal as usize];
            attribute.aliases.push(alias.name.symbol.as_str().into());
        }
    }

    fn name_attribute(&mut self, id: AggregateId, name: ast::Name, ordinal: u32) -> Checked<()> {
        match self.declarations.ordinals.get(&(id, name.symbol)) {
            Some(&other) => {
                let other =
                    self.declarations.aggregates[id].fields[other as usize].declared.name.span;
                Err(self.duplicate(name, other))
            }
            None => {
                self.declarations.ordinals.insert((id, name.symbol), ordinal);
                Ok(())
            }
        }
    }
}
