//! Failing: the paths that errors take, and the table of the places where they start or pass.

use std::mem::{offset_of, size_of};

use klc_diagnostics::{Sources, Span};
use klc_runtime::abi::{self, ErrorKind, RuntimeFunction, Site, State};
use klc_typed::{FunctionId, Integer, Program};
use rustc_hash::FxHashMap;

use super::builder::{Builder, Pointer};
use klc_mir::{
    self as ir, Address, Block, Call, Callee, Data, DataId, Region, Scalar, Terminator, Value,
    Values,
};

/// Where errors go. A failing check only stores its site's number, so that the clean-up on the
/// way, and the one call that raises the error, are shared.
#[derive(Clone, Copy)]
pub struct Catch {
    site: Pointer,
    /// Records the stored site, and goes onward.
    record: Block,
    /// The error is pending.
    pub onward: Block,
}

/// Why a check fails.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Fault {
    /// What does not fit, and where.
    TooLarge(&'static str, Integer),
    Negative(&'static str),
    DivideByZero,
    ZeroStep,
    Null,
    Ordinal {
        signed: bool,
    },
    Storage,
    IncorrectType,
    StackOverflow,
    OutOfMemory,
}

pub struct Sites {
    data: DataId,
    rows: Vec<Row>,
    ordinals: FxHashMap<Row, u32>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Row {
    /// None in the library.
    origin: Option<(FunctionId, Span)>,
    /// None where an error only passes.
    fault: Option<Fault>,
}

impl Fault {
    fn describe(self) -> (ErrorKind, String) {
        let (kind, text) = match self {
            Fault::TooLarge(what, integer) => {
                return (ErrorKind::Overflow, format!("{what} does not fit in {integer}"));
            }
            Fault::Negative(what) => return (ErrorKind::Overflow, format!("{what} is negative")),
            Fault::DivideByZero => (ErrorKind::DivideByZero, "the divisor is zero"),
            Fault::ZeroStep => (ErrorKind::InvalidValue, "the step of a range is zero"),
            Fault::Null => (ErrorKind::NullReference, "a null was used as a value"),
            Fault::Ordinal { .. } => (ErrorKind::InvalidOrdinal, "the ordinal is out of range"),
            Fault::Storage => (ErrorKind::MaxLimit, "the storage method does not allow this size"),
            Fault::IncorrectType => {
                (ErrorKind::IncorrectType, "the value is not of the type it is cast to")
            }
            Fault::StackOverflow => (ErrorKind::StackOverflow, "commands are nested too deeply"),
            Fault::OutOfMemory => (ErrorKind::OutOfMemory, "there is not enough memory"),
        };
        (kind, text.to_owned())
    }
}

impl Sites {
    pub fn new(output: &mut ir::Program) -> Sites {
        let data = output.data.push(Data { name: "sites".into(), ..Data::default() });
        Sites { data, rows: Vec::new(), ordinals: FxHashMap::default() }
    }

    pub fn finish(self, program: &Program, sources: &Sources, output: &mut ir::Program) {
        let files = sources.files();
        let mut bytes = vec![0; self.rows.len() * size_of::<Site>()];
        let add_string = |bytes: &mut Vec<u8>, text: &str| {
            let offset = bytes.len() as u32;
            bytes.extend(text.bytes().chain([0]));
            offset
        };
        let empty = add_string(&mut bytes, "");
        let (mut paths, mut commands, mut faults) =
            (FxHashMap::default(), FxHashMap::default(), FxHashMap::default());
        for (ordinal, row) in self.rows.iter().enumerate() {
            let mut site = Site {
                path: empty,
                command: empty,
                message: empty,
                line: 0,
                column: 0,
                kind: 0,
                flags: 0,
            };
            if let Some((function, span)) = row.origin {
                let file = &files[cranelift_entity::EntityRef::index(span.file)];
                let position = file.position(span.start);
                (site.line, site.column) = (position.line, position.column);
                site.path = *paths
                    .entry(span.file)
                    .or_insert_with(|| add_string(&mut bytes, &file.path.to_string_lossy()));
                let name = program
                    .functions
                    .get(function)
                    .map_or("a module variable", |function| &function.name);
                site.command =
                    *commands.entry(function).or_insert_with(|| add_string(&mut bytes, name));
            } else {
                site.flags |= abi::SITE_LIBRARY;
            }
            if let Some(fault) = row.fault {
                (site.kind, site.message) = *faults.entry(fault).or_insert_with(|| {
                    let (kind, text) = fault.describe();
                    (kind as u16, add_string(&mut bytes, &text))
                });
                if let Fault::Ordinal { signed } = fault {
                    site.flags |= abi::SITE_ORDINAL | if signed { abi::SITE_SIGNED } else { 0 };
                }
            }
            let mut put = |offset: usize, field: &[u8]| {
                bytes[ordinal * size_of::<Site>() + offset..][..field.len()].copy_from_slice(field);
            };
            put(offset_of!(Site, path), &site.path.to_le_bytes());
            put(offset_of!(Site, command), &site.command.to_le_bytes());
            put(offset_of!(Site, message), &site.message.to_le_bytes());
            put(offset_of!(Site, line), &site.line.to_le_bytes());
            put(offset_of!(Site, column), &site.column.to_le_bytes());
            put(offset_of!(Site, kind), &site.kind.to_le_bytes());
            put(offset_of!(Site, flags), &site.flags.to_le_bytes());
        }
        let data = &mut output.data[self.data];
        (data.size, data.bytes) = (bytes.len() as u32, bytes);
    }
}

impl Builder<'_, '_> {
    /// Makes errors leave the function, and gives it the block for a short stack.
    pub fn catch_by_failing(&mut self) {
        let catch = self.new_catch(0);
        self.aside(catch.onward, 0, |builder| builder.end(Terminator::Fail));
        self.catch = Some(catch);
        let overflow = self.cold_block();
        self.aside(overflow, 0, |builder| {
            let site = builder.site(Some(Fault::StackOverflow));
            builder.record_site(site);
            builder.end(Terminator::Fail);
        });
        self.function.overflow = Some(overflow);
    }

    /// A catch that keeps what `scope` owns. The caller fills its `onward` block.
    pub fn new_catch(&mut self, scope: u32) -> Catch {
        let catch =
            Catch { site: self.slot(4, 4), record: self.cold_block(), onward: self.cold_block() };
        self.aside(catch.record, scope, |builder| {
            let site = builder.load(Scalar::I32, catch.site, Region::STATE);
            builder.record_site(site);
            builder.jump(catch.onward);
        });
        catch
    }

    /// Raises the fault unless the condition holds.
    pub fn require(&mut self, condition: Value, fault: Fault) {
        let failed = self.failure(Some(fault), &[]);
        self.proceed_if(condition, failed);
    }

    /// Raises the fault if the condition holds.
    pub fn forbid(&mut self, condition: Value, fault: Fault) {
        let (failed, next) = (self.failure(Some(fault), &[]), self.new_block());
        self.branch(condition, failed, next);
        self.switch_to(next);
    }

    pub fn require_not_null(&mut self, address: Value) {
        let present = self.is_not_zero(address);
        self.require(present, Fault::Null);
    }

    /// Passes on the pending error unless the flag is zero.
    pub fn require_no_error(&mut self, flag: Value) {
        let (fine, failed) = (self.is_zero(flag), self.failure(None, &[]));
        self.proceed_if(fine, failed);
    }

    /// Calls a routine that raises.
    pub fn try_routine(&mut self, routine: RuntimeFunction, arguments: &[Value]) {
        let flag = self.routine(routine, arguments)[0];
        self.require_no_error(flag);
    }

    /// Calls a function that can fail.
    pub fn invoke(
        &mut self,
        callee: Callee,
        arguments: &[Value],
        results: impl IntoIterator<Item = Scalar>,
    ) -> Values {
        let ((done, results), failed) = (self.block_with(results), self.failure(None, &[]));
        self.end(Terminator::Invoke {
            call: Box::new(Call { callee, arguments: arguments.into() }),
            done,
            failed,
        });
        self.switch_to(done);
        results
    }

    /// The block that raises a fault here, or passes on a pending error. `details` are the
    /// numbers for its message, each with whether it is signed.
    pub fn failure(&mut self, fault: Option<Fault>, details: &[(Value, bool)]) -> Block {
        let catch = self.catch.expect("only a function that can fail has checks");
        if fault.is_none() && self.origin().is_none() {
            return catch.onward;
        }
        let block = self.cold_block();
        self.aside(block, self.scope(), |builder| {
            for (ordinal, &(detail, signed)) in details.iter().enumerate() {
                let field = builder.state(offset_of!(State, details) + ordinal * 8);
                let detail = builder.resize(detail, signed, Scalar::I64);
                builder.store(field, Region::STATE, detail);
            }
            let site = builder.site(fault);
            builder.store(catch.site, Region::STATE, site);
            builder.jump(catch.record);
        });
        block
    }

    fn origin(&self) -> Option<(FunctionId, Span)> {
        let span = self.span.filter(|_| !self.function.in_library)?;
        Some((
            self.frame.id.unwrap_or(self.lowerer.program.functions.next_key()),
            Span { end: span.start, ..span },
        ))
    }

    fn site(&mut self, fault: Option<Fault>) -> Value {
        let row = Row { origin: self.origin(), fault };
        let sites = &mut self.lowerer.sites;
        let ordinal = *sites.ordinals.entry(row).or_insert_with(|| {
            sites.rows.push(row);
            sites.rows.len() as u32 - 1
        });
        self.int(ordinal)
    }

    fn record_site(&mut self, site: Value) {
        let table = self.address(Address::Data(self.lowerer.sites.data));
        self.routine(RuntimeFunction::Fail, &[table, site]);
    }
}
