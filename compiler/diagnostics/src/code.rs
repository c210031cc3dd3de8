//! The table of diagnostic codes. `klc explain` has a page for each.

use crate::Severity;

macro_rules! codes {
    ($($number:ident $name:ident $title:literal,)*) => {
        /// A kind of error, warning or advice.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum Code {
            $(#[doc = $title] $name,)*
        }

        impl Code {
            pub const ALL: &[Code] = &[$(Code::$name,)*];

            /// The code as users see it, such as `E0001`.
            pub fn as_str(self) -> &'static str {
                match self {
                    $(Code::$name => stringify!($number),)*
                }
            }

            pub fn title(self) -> &'static str {
                match self {
                    $(Code::$name => $title,)*
                }
            }
        }
    };
}

impl Code {
    pub fn severity(self) -> Severity {
        match self.as_str().as_bytes()[0] {
            b'A' => Severity::Advice,
            b'W' => Severity::Warning,
            _ => Severity::Error,
        }
    }
}

codes! {
    // E00xx: source text and syntax.
    E0001 WrongEncoding "the file is in another encoding",
    E0002 UnexpectedCharacter "a character that KL does not use",
    E0003 Unterminated "a comment, text or character that never ends",
    E0004 MalformedNumber "a malformed number",
    E0005 MalformedText "a character that a text must give by name",
    E0006 UnknownCharacterName "an unknown character name",
    E0007 MalformedCharacter "a malformed character constant",
    E0008 TextConfiguration "configured text without a valid configuration",
    E0009 UnexpectedToken "something else was expected here",
    E0010 MissingSemicolon "a command without its semicolon",
    E0011 MisplacedSpace "a space beside a dot or before a square bracket",
    E0012 UnaryMinus "a minus sign before something other than a number",
    E0013 ForeignSyntax "the syntax of another language",
    E0014 UnclosedSection "a section that is never ended",
    E0015 MisplacedCommand "a command outside the section that it belongs in",
    E0016 EndNameMismatch "an ending command that names another section",
    E0017 MalformedDeclaration "a built-in command with the wrong parameters",
    E0018 MalformedTemplate "a malformed `Subst` text",
    E0019 UnreadableImport "an imported file that cannot be read",

    // E01xx: names and definitions.
    E0101 UnknownName "a name that is not defined",
    E0102 DuplicateName "a name that is defined twice",
    E0103 UnknownAttribute "an attribute that the type does not have",
    E0104 PrivateName "a private name of another module",
    E0105 CapitalisedVariable "a variable whose name starts with a capital",
    E0106 WrongKindOfName "a name of the wrong kind for its place",
    E0107 CircularDefinition "a definition that depends on itself",
    E0108 InvalidDefinition "a definition that its kind or options do not allow",
    E0109 NoStart "no single command to start the program",

    // E02xx: boxing and escape.
    E0201 UnboxedRecord "a record used without a reference",
    E0202 NotARecord "`Create` of something other than a record",
    E0203 LocalReferenceInRecord "a record that holds a local reference",
    E0204 EscapingType "a local reference in a module variable, an output or a result",
    E0205 EscapingStore "a local reference stored where it could outlive its target",
    E0206 ReferenceToTemporary "a stored reference to a temporary value",
    E0207 EndlessTuple "a tuple that contains itself",
    E0208 InvalidReference "something that this reference cannot point at",
    E0209 InvalidCapture "something that a `Lambda` or `Bind` cannot keep",
    E0210 ReferenceIntoAlternative "a reference into an alternative of a one-of tuple",

    // E03xx: types and constants.
    E0301 TypeMismatch "a value of the wrong type",
    E0302 InvalidType "a type that cannot be built or cannot be used here",
    E0303 ConstantOutOfRange "a constant that does not fit",
    E0304 DivisionByZero "a division by a constant zero",
    E0305 MixedSigns "a `uint64` with a signed operand",
    E0306 InvalidOperand "an operand that the operation does not take",
    E0307 NotConstant "a value that must be constant",
    E0308 NoDefault "a missing value of a type that has no default",
    E0309 NullNotAllowed "null where the type cannot be null",
    E0310 WriteToReadOnly "a change to something `ReadOnly`",
    E0311 ReadOfModifyOnly "a read of something `ModifyOnly`",
    E0312 NotAPlace "a value where a place is needed",
    E0313 WrongArguments "parameters that do not match the definition",
    E0314 InvalidValueList "a value list that does not match its type",
    E0315 UnknownTypeParameter "a type parameter that nothing fixes",
    E0316 OverlappingCases "cases that overlap",
    E0320 UntypedLambda "a name of a `Lambda` whose type nothing tells",
    E0321 InvalidCase "a case that this `Switch` cannot have",
    E0322 MissingCases "a `Switch` that leaves out a record or an alternative",
    E0323 AbstractRecord "`Create` of an abstract record",
    E0324 InvalidAlternative "an alternative that lacks its value, or has none to give",

    // E04xx: flow.
    E0401 MissingReturn "a function that can end without a value",
    E0402 UnsetOutput "an `Out` parameter that may not be set",
    E0403 InvalidJump "a jump that cannot be made",
    E0404 InvalidExit "a way out of a command that does not belong here",
    E0405 UnfinishedErrorResponse "an `ErrorResponse` that does not say what becomes of the error",
    E0406 ReturnFromNoReturn "a `NoReturn` command that can return",

    // E05xx: linking and unsafe code.
    E0501 UnsafeNotAllowed "an unsafe feature without `AllowUnsafe`",
    E0502 UnsafeForbidden "`AllowUnsafe` under `--forbid-unsafe`",
    E0503 ForeignType "a type that cannot cross to or from C",
    E0504 InvalidSymbol "a C symbol that is malformed or already taken",

    // E09xx: limits.
    E0901 FileTooLarge "a file of more than 256 MiB",
    E0902 NameTooLong "a name of more than 255 characters",
    E0903 NestedTooDeeply "more than 256 levels of brackets or sections",
    E0904 ConstantTooLarge "a constant of more than 128 bits",
    E0905 TypeTooLarge "a type of more than 1 GiB",
    E0906 GenericTooDeep "more than 64 levels of generic use",
    E0907 TooMuchStaticData "more than 1.5 GiB of module variables and constants",

    // Wxxxx: warnings.
    W0001 BackslashInText "a backslash escape, which KL does not have",
    W0101 UnusedVariable "a variable that is never used",
    W0102 UnusedDefinition "a private definition that is never used",
    W0103 UnreachableCode "a command that can never run",
    W0104 MisleadingChain "an operator chain that C would read differently",
    W0105 InitialisedOnce "a `Variable` with an initial value inside a loop",
    W0106 UncreatableRecord "a record that can never be created",

    // Axxxx: advice.
    A0101 KeptBetweenRounds "a `Variable` inside a loop that is used as if it started afresh",
    A0102 ChangeToTemporary "a change to a part of a temporary value",
    A0201 CopyInLoop "a whole value that is copied each time round a loop",
    A0301 NameInUnusedGeneric "an unknown name in a generic that is never used",
}
