//! `examples/words.kl` with its usual options, on standard input.

use std::collections::HashMap;

fn is_letter_or_digit(character: char) -> bool {
    if character.is_ascii() {
        return character.is_ascii_alphanumeric();
    }
    !matches!(
        u32::from(character),
        0x80..=0xA9 | 0xAB..=0xB4 | 0xB6..=0xB9 | 0xBB..=0xBF | 0xD7 | 0xF7
            | 0x2000..=0x2BFF | 0x3000..=0x3004 | 0x3008..=0x3020 | 0xFE00..=0xFE6F
            | 0xFEFF | 0xFF01..=0xFF0F | 0xFF1A..=0xFF20 | 0x1_F000..=0x1_FAFF
    )
}

fn main() -> std::io::Result<()> {
    let text = std::io::read_to_string(std::io::stdin())?.replace('’', "'").to_lowercase();
    let mut counts: HashMap<&str, u64> = HashMap::new();
    let (mut start, mut end) = (0, 0);
    for (at, character) in text.char_indices().chain([(text.len(), ' ')]) {
        if is_letter_or_digit(character) {
            end = at + character.len_utf8();
        } else if character != '\'' || end != at || start >= end {
            if start < end {
                *counts.entry(&text[start..end]).or_insert(0) += 1;
            }
            start = at + character.len_utf8();
        }
    }
    let total: u64 = counts.values().sum();
    let mut rows: Vec<(&str, u64)> = counts.into_iter().collect();
    rows.sort_by(|a, b| b.1.cmp(&a.1).then(a.0.cmp(b.0)));
    let width = rows.first().map_or(0, |row| row.1.to_string().len());
    for &(word, count) in rows.iter().take(10) {
        println!("{count:width$}{:7.2}% {word}", 100.0 * count as f64 / total as f64);
    }
    println!("{total} words, {} different", rows.len());
    Ok(())
}
