//! The table of error and warning codes. `klc explain` has a page for each.

use crate::Severity;

macro_rules! codes {
    ($($number:ident $name:ident $title:literal,)*) => {
        /// A kind of error or warning.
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
        if self.as_str().starts_with('W') { Severity::Warning } else { Severity::Error }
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

    // E02xx: boxing and escape.

    // E03xx: types and constants.

    // E04xx: flow.

    // E05xx: linking and unsafe code.

    // E09xx: limits.
    E0901 FileTooLarge "a file of more than 256 MiB",
    E0902 NameTooLong "a name of more than 255 characters",
    E0903 NestedTooDeeply "more than 256 levels of brackets or sections",
    E0904 ConstantTooLarge "a constant of more than 128 bits",

    // Wxxxx: warnings.
    W0001 BackslashInText "a backslash escape, which KL does not have",
}
