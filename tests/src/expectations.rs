//! What a KL test says, in its comments, that it expects.

#[derive(Default)]
pub struct Expectations {
    pub marks: Vec<Mark>,
    /// Every warning must be marked.
    pub exact_warnings: bool,
    /// All advice must be marked.
    pub exact_advice: bool,
    /// The program is only checked.
    pub check_only: bool,
    /// It says something about how the program runs.
    pub runs: bool,
    pub stdout: String,
    pub stderr: Vec<String>,
    pub exit: i32,
    pub leaks: Vec<String>,
    pub stdin: String,
    pub arguments: Vec<String>,
    pub environment: Vec<(String, String)>,
    pub flags: Vec<String>,
    /// Why the program cannot run under Valgrind or an emulator.
    pub native_only: Option<String>,
    /// Why it is not run on Windows.
    pub unix_only: Option<String>,
}

/// `//~ error CODE [words]`, or the same for a warning or advice.
pub struct Mark {
    pub line: u64,
    pub severity: String,
    pub code: String,
    /// Words that the message, a label, the help or a note contains.
    pub words: String,
}

impl Expectations {
    pub fn of(source: &str) -> Result<Expectations, String> {
        let mut expected = Expectations::default();
        for (text, line) in source.lines().zip(1..) {
            if let Some(output) = text.trim_start().strip_prefix("//>") {
                expected.stdout.extend([output.strip_prefix(' ').unwrap_or(output), "\n"]);
                expected.runs = true;
            } else if let Some(directive) = text.trim_start().strip_prefix("//! ") {
                expected.directive(directive).map_err(|fault| format!("line {line}: {fault}"))?;
            } else {
                for mark in text.split("//~ ").skip(1) {
                    expected.marks.push(Mark::of(mark, line)?);
                }
            }
        }
        expected.exact_warnings |= expected.marks.iter().any(|mark| mark.severity == "warning");
        expected.exact_advice |= expected.marks.iter().any(|mark| mark.severity == "advice");
        Ok(expected)
    }

    pub fn is_rejected(&self) -> bool {
        self.marks.iter().any(|mark| mark.severity == "error")
    }

    fn directive(&mut self, directive: &str) -> Result<(), String> {
        let (name, value) = directive.split_once(' ').unwrap_or((directive, ""));
        let words = value.split_whitespace().map(str::to_owned);
        self.runs |= matches!(name, "exit" | "stderr" | "leaks");
        match name {
            "exit" => self.exit = value.trim().parse().map_err(|_| "`exit` takes a number")?,
            "stderr" => self.stderr.push(value.to_owned()),
            "leaks" => self.leaks.push(value.to_owned()),
            "stdin" => self.stdin.extend([value, "\n"]),
            "args" => self.arguments.extend(words),
            "arg" => self.arguments.push(value.to_owned()),
            "env" => {
                let (name, value) = value.split_once('=').ok_or("`env` takes NAME=value")?;
                self.environment.push((name.to_owned(), value.to_owned()));
            }
            "flags" => self.flags.extend(words),
            "check" => self.check_only = true,
            "no-warnings" => self.exact_warnings = true,
            "no-advice" => self.exact_advice = true,
            "native-only" => self.native_only = Some(value.to_owned()),
            "unix-only" => self.unix_only = Some(value.to_owned()),
            _ => return Err(format!("`//! {name}` is not a directive")),
        }
        Ok(())
    }
}

impl Mark {
    fn of(text: &str, line: u64) -> Result<Mark, String> {
        let split = |text: &'_ str| {
            let (word, rest) = text.trim().split_once(' ').unwrap_or((text.trim(), ""));
            (word.to_owned(), rest.trim().to_owned())
        };
        let (severity, rest) = split(text);
        if !["error", "warning", "advice"].contains(&&*severity) {
            return Err(format!("line {line}: `//~` is followed by a severity"));
        }
        let (code, words) = split(&rest);
        let number = code.strip_prefix(|letter: char| letter.is_ascii_uppercase());
        if number.is_none_or(|number| number.len() != 4 || number.parse::<u16>().is_err()) {
            return Err(format!("line {line}: `//~ {severity}` is followed by its code"));
        }
        Ok(Mark { line, severity, code, words })
    }
}
