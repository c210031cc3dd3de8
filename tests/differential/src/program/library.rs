//! The library commands that programs use, with their parameters. They are invoked as a program's
//! own are, so each new row meets every way to make and to pass an argument.

use super::Kind;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Library {
    Array(ArrayCommand),
    Walk(WalkCommand),
    Text(TextCommand),
    Map(MapCommand),
    Set(SetCommand),
    Deque(DequeCommand),
    Heap(HeapCommand),
    Reflect(ReflectCommand),
    Prelude(PreludeCommand),
}

/// What a parameter is, given the type that the command works on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Subject,
    /// The subject, as a `TAny`.
    Any,
    /// An item, or a map's value.
    Item,
    Items,
    Key,
    Keys,
    /// A small `uint`.
    Count,
    Bool,
    Char,
    Text,
    Texts,
    /// The name of one of the subject's attributes.
    Name,
    /// Of a second type, which the invoker chooses.
    Other,
    Others,
    /// Left to its initial value.
    Omitted,
    /// A function of an item that gives an `Other`.
    Mapper,
    Predicate,
    /// A function of an `Other` and an item that gives an `Other`.
    Reducer,
    Less,
}

pub type Operand = (Kind, Role);

const IN: Kind = Kind::Value;
const REF: Kind = Kind::Reference;
const VIEW: Kind = Kind::ReadOnlyReference;
const OUT: Kind = Kind::Out;

macro_rules! commands {
    ($(#[$doc:meta])* $table:ident { $($name:ident($($kind:ident $role:ident),*),)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum $table { $($name,)* }

        impl $table {
            const ALL: &[$table] = &[$($table::$name,)*];

            fn operands(self) -> &'static [Operand] {
                match self { $($table::$name => &[$(($kind, Role::$role)),*],)* }
            }
        }
    };
}

commands!(ArrayCommand {
    Set(REF Subject, IN Subject),
    Append(REF Subject, IN Subject),
    AppendRepeated(REF Subject, IN Subject, IN Count),
    AppendItem(REF Subject, IN Item),
    AppendItemRepeated(REF Subject, IN Item, IN Count),
    Insert(REF Subject, IN Count, IN Subject),
    InsertItem(REF Subject, IN Count, IN Item),
    InsertItemRepeated(REF Subject, IN Count, IN Item, IN Count),
    InsertItemAtStart(REF Subject, IN Item),
    Replace(REF Subject, IN Count, IN Count, IN Subject),
    Preallocate(REF Subject, IN Count),
    FreeUnusedMemory(REF Subject),
    Remove(REF Subject, IN Count, IN Count),
    RemoveAndReuse(REF Subject, IN Count, IN Count),
    RemoveItem(REF Subject, IN Count),
    RemoveAll(REF Subject),
    RemoveAllAndReuse(REF Subject),
    Truncate(REF Subject, IN Count),
    TruncateAndReuse(REF Subject, IN Count),
    GetAndRemoveItem(REF Subject, IN Count, OUT Item),
    FindAndRemoveItem(REF Subject, IN Item, OUT Count),
    GetItem(VIEW Subject, IN Count, OUT Item),
    GetItemRev(VIEW Subject, IN Count, OUT Item),
    GetItemOrZero(VIEW Subject, IN Count, OUT Item),
    SetItem(REF Subject, IN Count, IN Item),
    SetItemIfValid(REF Subject, IN Count, IN Item),
    SetItemRepeated(REF Subject, IN Count, IN Count, IN Item),
    GetAndSetItem(REF Subject, IN Count, IN Item, OUT Item),
    FindItem(VIEW Subject, IN Item, OUT Count),
    Contains(VIEW Subject, IN Item, OUT Bool),
    MoveItem(REF Subject, IN Count, IN Count),
    SwapItem(REF Subject, IN Count, IN Count),
    IntraCopy(REF Subject, IN Count, IN Count, IN Count),
    InterCopy(REF Subject, VIEW Subject, IN Count, IN Count, IN Count),
    Reverse(REF Subject),
    SortAscending(REF Subject),
    SortDescending(REF Subject),
});

commands!(
    /// Those that call a function for the items of an array.
    WalkCommand {
        Map(IN Subject, IN Mapper, OUT Others),
        Filter(IN Subject, IN Predicate, OUT Subject),
        Reduce(IN Subject, IN Other, IN Reducer, OUT Other),
        SortBy(REF Subject, IN Less),
        SortByKey(REF Subject, IN Mapper),
        ParallelMap(IN Subject, IN Mapper, OUT Others),
    }
);

commands!(TextCommand {
    Set(REF Subject, IN Text),
    Append(REF Subject, IN Text),
    AppendRepeated(REF Subject, IN Text, IN Count),
    AppendChar(REF Subject, IN Char),
    AppendDecInt(REF Subject, IN Count),
    Insert(REF Subject, IN Count, IN Text),
    Replace(REF Subject, IN Count, IN Count, IN Text),
    ReplaceAll(REF Subject, IN Text, IN Text),
    Remove(REF Subject, IN Count, IN Count),
    Truncate(REF Subject, IN Count),
    Clear(REF Subject),
    ClearAndReuse(REF Subject),
    FreeUnusedMemory(REF Subject),
    BeginsWith(IN Subject, IN Text, IN Omitted, OUT Bool),
    Contains(IN Subject, IN Text, IN Omitted, OUT Bool),
    CountChars(IN Subject, OUT Count),
    Split(IN Subject, IN Text, OUT Texts),
    Join(OUT Subject, VIEW Texts, IN Text),
});

commands!(MapCommand {
    Set(REF Subject, IN Key, IN Item),
    Get(VIEW Subject, IN Key, OUT Item),
    GetOr(VIEW Subject, IN Key, IN Item, OUT Item),
    Contains(VIEW Subject, IN Key, OUT Bool),
    Remove(REF Subject, IN Key, OUT Bool),
    GetCount(VIEW Subject, OUT Count),
    RemoveAll(REF Subject),
    GetKeys(VIEW Subject, OUT Keys, IN Omitted),
    GetValues(VIEW Subject, OUT Items),
});

commands!(SetCommand {
    Add(REF Subject, IN Item, OUT Bool),
    Remove(REF Subject, IN Item, OUT Bool),
    Contains(VIEW Subject, IN Item, OUT Bool),
    Union(VIEW Subject, VIEW Subject, OUT Subject),
    Intersection(VIEW Subject, VIEW Subject, OUT Subject),
    Difference(VIEW Subject, VIEW Subject, OUT Subject),
});

commands!(DequeCommand {
    PushFront(REF Subject, IN Item),
    PushBack(REF Subject, IN Item),
    PopFront(REF Subject, OUT Item),
    PopBack(REF Subject, OUT Item),
});

commands!(HeapCommand {
    Push(REF Subject, IN Item),
    Pop(REF Subject, OUT Item),
    Peek(VIEW Subject, OUT Item),
});

commands!(ReflectCommand {
    Unset(REF Any, IN Name),
    GetAttributeNames(VIEW Any, REF Texts),
    GetTypeName(VIEW Any, REF Text),
});

commands!(
    /// The generic commands that every generated file defines; `source/prelude` has them.
    PreludeCommand {
        Identity(IN Subject, OUT Subject),
        Boxed(IN Subject, OUT Subject),
        Trade(REF Subject, REF Subject),
        HashesAgree(IN Subject, IN Subject, OUT Bool),
        Cycled(IN Subject, IN Count, OUT Subject),
        Refuse(IN Subject),
        Relayed(IN Subject, OUT Subject),
    }
);

impl Library {
    pub fn all() -> impl Iterator<Item = Library> {
        fn wrap<T: Copy>(all: &[T], variant: fn(T) -> Library) -> Vec<Library> {
            all.iter().copied().map(variant).collect()
        }
        let tables = [
            wrap(ArrayCommand::ALL, Library::Array),
            wrap(WalkCommand::ALL, Library::Walk),
            wrap(TextCommand::ALL, Library::Text),
            wrap(MapCommand::ALL, Library::Map),
            wrap(SetCommand::ALL, Library::Set),
            wrap(DequeCommand::ALL, Library::Deque),
            wrap(HeapCommand::ALL, Library::Heap),
            wrap(ReflectCommand::ALL, Library::Reflect),
            wrap(PreludeCommand::ALL, Library::Prelude),
        ];
        tables.into_iter().flatten()
    }

    pub fn operands(self) -> &'static [Operand] {
        match self {
            Library::Array(command) => command.operands(),
            Library::Walk(command) => command.operands(),
            Library::Text(command) => command.operands(),
            Library::Map(command) => command.operands(),
            Library::Set(command) => command.operands(),
            Library::Deque(command) => command.operands(),
            Library::Heap(command) => command.operands(),
            Library::Reflect(command) => command.operands(),
            Library::Prelude(command) => command.operands(),
        }
    }

    pub fn name(self) -> String {
        match self {
            Library::Array(command) => format!("MArray.{command:?}"),
            Library::Walk(WalkCommand::ParallelMap) => "MParallel.Map".into(),
            Library::Walk(command) => format!("MArray.{command:?}"),
            Library::Text(command) => format!("MText.{command:?}"),
            Library::Map(command) => format!("MMap.{command:?}"),
            Library::Set(command) => format!("MSet.{command:?}"),
            Library::Deque(command) => format!("MDeque.{command:?}"),
            Library::Heap(command) => format!("MHeap.{command:?}"),
            Library::Reflect(command) => format!("MReflect.{command:?}"),
            Library::Prelude(command) => format!("{command:?}"),
        }
    }
}
