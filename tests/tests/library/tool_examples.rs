//! `csv.kl` and `search.kl`.

use crate::examples::{example, saved_forms};

const SALES: &str = "region,item,price
north,\"Café, \"\"large\"\"
cup\",1.5

south, tea ,\"-2\"
north,,4e1
";

const REPORT: &str = "3 rows
  region  3 filled, text such as \"north\" on line 2
  item    2 filled, text such as \"Café, \"large\" cup\" on line 2
  price   3 filled, from -2 to 40, sum 39.5, mean 13.1667
";

#[test]
fn the_report_is_the_same_however_the_file_was_saved() {
    let program = example("csv");
    for separator in [",", ";", "|", "\t"] {
        let text = SALES.replace(',', separator).replace(&format!("é{separator}"), "é,");
        let others = [text.replace('\n', "\r").into(), text.trim_end().into()];
        for form in saved_forms(&text).into_iter().chain(others) {
            program.run(&[], form).prints(REPORT);
        }
    }
    program.0.write("a.csv", "sep=;\r\nkey;sum, in €\r\nb;1.234,5\r\na;2\r\nb;0,5\r\n;\r\n");
    program.run(&["--by", "key", "--decimal-comma", "a.csv"], "").prints(
        "key = a: 1 row\n  sum, in €  1 filled, from 2 to 2, sum 2, mean 2\n\
         key = b: 2 rows\n  sum, in €  2 filled, from 0.5 to 1234.5, sum 1235, mean 617.5\n",
    );
}

#[test]
fn rows_may_cross_any_chunk() {
    let program = example("csv");
    // The row's odd length moves the end of a chunk through each of its bytes in turn.
    let text =
        format!("a,b\n{}\"{}\",2\nx\n", "\"😀\"\"\n\",1\n".repeat(70_000), "y".repeat(200_000));
    for form in saved_forms(&text) {
        program.run(&[], form).exits(1).complains("<stdin>:140003: this row has 1 fields");
    }
}

#[test]
fn a_bad_row_is_named_by_its_line() {
    let program = example("csv");
    let faults: [(&[u8], &str); 7] = [
        (b"a;b\n0.125;1.234\n", "2: 1.234 can be read two ways"),
        (b"", "1: there is no row"),
        (b"a,b\n\"1\n\",2\n1,2,3\n", "4: this row has 3 fields, and the first has 2"),
        (b"a,b\n1,2\n\"1,2\n", "3: a quote in this row is never closed"),
        (b"a,b\n\"1\"x,2\n", "2: a field goes on after its closing quote"),
        (b"a\ncaf\xE9\n", "2: this is not UTF-8"),
        (b"a\0,\0b\0", "1: this is not UTF-8 text"),
    ];
    for (input, message) in faults {
        program.run(&[], input).exits(1).complains(&format!("csv: <stdin>:{message}"));
    }
    program.run(&["--by", "A"], "a,b\n").prints("0 rows\n");
    program.run(&["--by", "c"], "a,b\n").exits(1).complains("there is no column \"c\"");
    program.run(&["none.csv"], "").exits(1).complains("cannot open \"none.csv\"");
    program.run(&["--by"], "").exits(2).complains("usage: csv");
}

#[test]
fn the_search_finds_lines_in_order_and_carries_on_after_a_fault() {
    let program = example("search");
    let mut expected = String::new();
    for (ordinal, form) in saved_forms("no\n\nStraße needle needle\nNEEDLE").into_iter().enumerate()
    {
        program.0.write(format!("top/{ordinal}/a b.txt"), form);
        expected += &format!("top/{ordinal}/a b.txt:3:Straße needle needle\n");
    }
    program.0.write("top/.hidden/a", "needle");
    program.0.write("top/binary", "needle\0");
    program.shell("ln -s . top/self; mkfifo top/pipe").exits(0);
    program.run(&["needle", "top"], "").prints(&expected);
    program.run(&["-i", "STRASSE", "top/"], "").prints(&expected);
    program.run(&["NEEDLE", "top/2"], "").prints("top/2/a b.txt:4:NEEDLE\n");
    let listed = program.run(&["-l", "--hidden", "needle", "top"], "").exits(0).stdout;
    assert!(listed.starts_with("top/.hidden/a\ntop/0/a b.txt\n"), "{listed}");
    program.run(&["--", "-absent", "top"], "").exits(1);
    let faulty = program.run(&["needle", "none", "top"], "").exits(2).complains("\"none\"");
    assert_eq!(faulty.stdout, expected);
    program.run(&[], "").exits(2).complains("usage: search");
}
