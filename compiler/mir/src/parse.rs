//! Reads back the functions that the printer writes, so that a pass can be tested on MIR written
//! for it. Imports, data and indirect calls have no syntax here; `data0` is 64 zeros.

use klc_runtime::abi::Pool;
use std::collections::VecDeque;
use std::str::FromStr;

use cranelift_entity::EntityRef;
use klc_runtime::abi::RuntimeFunction;
use rustc_hash::FxHashMap;

use crate::*;

type Parsed<T> = Result<T, String>;

/// The error quotes the line that is wrong. The program has yet to be verified.
pub fn program(text: &str) -> Parsed<Program> {
    let mut program = Program::default();
    program.data.push(Data { size: 64, ..Data::default() });
    let lines = text.lines().map(str::trim).filter(|it| !it.is_empty() && !it.starts_with("//"));
    let lines: Vec<&str> = lines.collect();
    for lines in lines.chunk_by(|_, next| words(next).get(1) != Some(&"function")) {
        program.functions.push(function(lines)?);
    }
    Ok(program)
}

fn words(line: &str) -> VecDeque<&str> {
    line.split(|it| " ,()[]:".contains(it)).filter(|it| !it.is_empty()).collect()
}

fn function(lines: &[&str]) -> Parsed<Function> {
    let mut parser =
        Parser { function: Function::default(), values: FxHashMap::default(), words: [].into() };
    // A value may be used above its definition, which is always `name: type`.
    let all: Vec<&str> = lines.iter().flat_map(|it| it.split(|it| " ,()".contains(it))).collect();
    for pair in all.windows(2) {
        if let Some(name) = pair[0].strip_suffix(':').filter(|name| name.starts_with('v')) {
            parser.values.insert(name, parser.function.new_value(scalar(pair[1])?));
        }
    }
    let mut block = Function::ENTRY;
    for (ordinal, line) in lines.iter().enumerate() {
        parser.words = words(line);
        match ordinal {
            0 => parser.heading(),
            _ if line.ends_with(':') => parser.label().map(|labelled| block = labelled),
            _ => parser.statement(block),
        }
        .map_err(|error| format!("{error}, in `{line}`"))?;
    }
    Ok(parser.function)
}

struct Parser<'a> {
    function: Function,
    values: FxHashMap<&'a str, Value>,
    /// The rest of the line.
    words: VecDeque<&'a str>,
}

impl<'a> Parser<'a> {
    fn heading(&mut self) -> Parsed<()> {
        self.word()?;
        self.expect("function")?;
        self.function.name = self.word()?.to_string();
        let mut results = false;
        while let Some(word) = self.words.pop_front() {
            let signature = &mut self.function.signature;
            match word {
                "->" => results = true,
                "can_fail" => signature.can_fail = true,
                "c" => signature.convention = CallingConvention::C,
                "preserving" => signature.convention = CallingConvention::Preserving,
                "export" => self.function.export = Some(self.word()?.to_string()),
                "overflow" => self.function.overflow = Some(self.block()?),
                _ if results => signature.results.push(scalar(word)?.into()),
                _ => signature.parameters.push(scalar(word)?.into()),
            }
        }
        Ok(())
    }

    fn label(&mut self) -> Parsed<Block> {
        let block = self.block()?;
        while !self.function.blocks.is_valid(block) {
            self.function.new_block(false);
        }
        self.function.blocks[block].cold = self.words.contains(&"cold");
        self.function.blocks[block].parameters = self.definitions(self.words.len());
        Ok(block)
    }

    fn statement(&mut self, block: Block) -> Parsed<()> {
        if self.words.pop_front_if(|word| word.starts_with("slot")).is_some() {
            let size = self.size()?;
            self.function.slots.push(SlotData { size, align: 8, variable: None });
        } else if !self.function.blocks.is_valid(block) {
            return Err("a label must come first".to_owned());
        } else if let Some(terminator) = self.terminator()? {
            self.function.blocks[block].terminator = terminator;
        } else {
            let end = self.words.iter().position(|&word| word == "=").map_or(0, |at| at + 1);
            let mut results = self.definitions(end);
            let operation = self.operation(&mut results)?;
            let instruction =
                Instruction { result: results.pop(), operation, position: Position::default() };
            self.function.blocks[block].instructions.push(instruction);
        }
        Ok(())
    }

    fn terminator(&mut self) -> Parsed<Option<Terminator>> {
        Ok(Some(match self.word()? {
            "Unreachable" => Terminator::Unreachable,
            "Fail" => Terminator::Fail,
            "Return" => Terminator::Return(self.all_but(0)?),
            "Jump" => Terminator::Jump(self.block()?, self.all_but(0)?),
            "Branch" => Terminator::Branch(self.value()?, self.block()?, self.block()?),
            "Switch" => {
                let mut switch =
                    Switch { value: self.value()?, default: self.block()?, cases: Vec::new() };
                while !self.words.is_empty() {
                    switch.cases.push((number(self.word()?)?, self.block()?));
                }
                Terminator::Switch(Box::new(switch))
            }
            "Invoke" => {
                let call = self.call(2)?;
                Terminator::Invoke { call, done: self.block()?, failed: self.block()? }
            }
            name => {
                self.words.push_front(name);
                return Ok(None);
            }
        }))
    }

    /// A call takes the results for itself.
    fn operation(&mut self, results: &mut Values) -> Parsed<Operation> {
        Ok(match self.word()? {
            "Copy" if results.is_empty() => Operation::Copy {
                to: self.value()?,
                from: self.value()?,
                size: self.value()?,
                region: self.region()?,
            },
            name if let Some(it) = Unary::named(name) => Operation::Unary(it, self.value()?),
            name if let Some(it) = Binary::named(name) => {
                Operation::Binary(it, self.value()?, self.value()?)
            }
            name if let Some(it) = Condition::named(name) => {
                Operation::Compare(it, self.value()?, self.value()?)
            }
            "Overflows" => {
                let overflow = Overflow::named(self.word()?).ok_or("no such kind of overflow")?;
                Operation::Overflows(overflow, self.value()?, self.value()?)
            }
            "Select" => Operation::Select(self.value()?, self.value()?, self.value()?),
            "Vector" => {
                let vector = Vector::named(self.word()?).ok_or("no such vector operation")?;
                Operation::Vector(vector, scalar(self.word()?)?, self.all_but(0)?)
            }
            "Load" => Operation::Load(self.access()?),
            "Store" => Operation::Store(self.access()?, self.value()?),
            "Zero" => Operation::Zero { to: self.value()?, size: self.value()? },
            "Call" => Operation::Call(self.call(0)?, std::mem::take(results)),
            "StackPointer" => Operation::StackPointer,
            "Allocate" => {
                Operation::Allocate { kind: self.value()?, size: self.size()?, pool: self.pool() }
            }
            "Free" => {
                Operation::Free { block: self.value()?, size: self.size()?, pool: self.pool() }
            }
            "Retain" => Operation::Retain(self.held()?),
            "Release" => Operation::Release(self.held()?, self.destroyer()?, self.value()?),
            name => return Err(format!("`{name}` is not an operation")),
        })
    }

    fn call(&mut self, words_after: usize) -> Parsed<Box<Call>> {
        let name = self.word()?;
        let callee = match RuntimeFunction::named(name) {
            Some(function) => Callee::Runtime(function),
            None => Callee::Function(numbered(name, "f")?),
        };
        Ok(Box::new(Call { callee, arguments: self.all_but(words_after)? }))
    }

    fn held(&mut self) -> Parsed<Held> {
        match self.word()? {
            "block" => Ok(Held::Block(self.value()?)),
            "nullable" => Ok(Held::Nullable(self.value()?)),
            "sequence" => Ok(Held::Sequence { data: self.value()?, limit: self.value()? }),
            word => Err(format!("`{word}` does not say what is held")),
        }
    }

    fn destroyer(&mut self) -> Parsed<Destroyer> {
        Ok(match self.word()? {
            "by_type" => Destroyer::ByType,
            "text" => Destroyer::Text,
            "array" => {
                let count = self.value()?;
                let function = self.words.pop_front_if(|word| word.starts_with('f'));
                Destroyer::Array {
                    count,
                    function: function.map(|it| numbered(it, "f")).transpose()?,
                }
            }
            name => Destroyer::Function(numbered(name, "f")?),
        })
    }

    fn access(&mut self) -> Parsed<Access> {
        Ok(Access { base: self.value()?, offset: number(self.word()?)?, region: self.region()? })
    }

    fn region(&mut self) -> Parsed<Region> {
        let numbers = self.word()?.strip_prefix('@').and_then(|it| it.split_once('.'));
        let (class, part) = numbers.ok_or("a region is written `@class.part`")?;
        Ok(Region { class: number(class)?, part: number(part)? })
    }

    fn pool(&mut self) -> Pool {
        if self.words.pop_front_if(|word| *word == "traced").is_some() {
            Pool::Traced
        } else {
            Pool::Plain
        }
    }

    fn size(&mut self) -> Parsed<u32> {
        self.expect("size")?;
        number(self.word()?)
    }

    fn definitions(&mut self, words: usize) -> Values {
        self.words.drain(..words).filter_map(|word| self.values.get(word).copied()).collect()
    }

    fn all_but(&mut self, words_after: usize) -> Parsed<Values> {
        (words_after..self.words.len()).map(|_| self.value()).collect()
    }

    fn value(&mut self) -> Parsed<Value> {
        let word = self.word()?;
        let constant = match word.split_once('_') {
            _ if let Some(&value) = self.values.get(word) => return Ok(value),
            Some((digits, name)) => {
                let bits = match name {
                    "f32" => number::<f32>(digits)?.to_bits().into(),
                    "f64" => number::<f64>(digits)?.to_bits(),
                    _ => number::<i64>(digits)? as u64,
                };
                return Ok(self.function.bits(scalar(name)?, bits));
            }
            None if word == "state" => Constant::State,
            None if word.starts_with("slot") => Constant::Slot(numbered(word, "slot")?),
            None if word.starts_with('f') => {
                Constant::Address(Address::Function(numbered(word, "f")?))
            }
            None => Constant::Address(Address::Data(numbered(word, "data")?)),
        };
        Ok(self.function.constant(Scalar::I64, constant))
    }

    fn block(&mut self) -> Parsed<Block> {
        numbered(self.word()?, "b")
    }

    fn expect(&mut self, wanted: &str) -> Parsed<()> {
        (self.word()? == wanted).then_some(()).ok_or_else(|| format!("`{wanted}` is missing"))
    }

    fn word(&mut self) -> Parsed<&'a str> {
        self.words.pop_front().ok_or_else(|| "the line ends too soon".to_owned())
    }
}

fn number<T: FromStr>(word: &str) -> Parsed<T> {
    word.parse().map_err(|_| format!("`{word}` is not a number that fits"))
}

fn numbered<T: EntityRef>(word: &str, prefix: &str) -> Parsed<T> {
    let digits = word.strip_prefix(prefix).ok_or_else(|| format!("`{word}` is not known here"))?;
    Ok(T::new(number::<u16>(digits)?.into()))
}

fn scalar(name: &str) -> Parsed<Scalar> {
    let mut all = Scalar::ALL.iter().copied();
    all.find(|it| it.name() == name).ok_or_else(|| format!("`{name}` is not a type"))
}
