//! Clocks and the calendar.

use crate::errors::flag;
use crate::os;
use crate::text::buffer::Buffer;
use crate::values::header::Header;

const DAY: i64 = 86_400;

#[unsafe(export_name = symbol!(kl_now))]
pub unsafe extern "C" fn kl_now() -> i64 {
    os::seconds_since_1970()
}

#[unsafe(export_name = symbol!(kl_nanoseconds))]
pub unsafe extern "C" fn kl_nanoseconds() -> u64 {
    os::steady_nanoseconds()
}

/// Stores the date of a time, and gives the seconds since its midnight.
#[unsafe(export_name = symbol!(kl_split_time))]
pub unsafe extern "C" fn kl_split_time(
    time: i64,
    year: *mut i64,
    month: *mut u32,
    day: *mut u32,
) -> u32 {
    (*year, *month, *day) = date(time.div_euclid(DAY));
    time.rem_euclid(DAY) as u32
}

#[unsafe(export_name = symbol!(kl_append_time))]
pub unsafe extern "C" fn kl_append_time(text: &mut Header, time: i64) -> u32 {
    let (year, month, day) = date(time.div_euclid(DAY));
    let seconds = time.rem_euclid(DAY) as u32;
    let mut form = Buffer::<40>::new();
    form.push(if year < 0 { b"-" } else { b"" });
    form.push_number(year.unsigned_abs(), 4);
    let parts = [month, day, seconds / 3600, seconds / 60 % 60, seconds % 60];
    for (mark, part) in b"--T::".iter().zip(parts).take(if seconds == 0 { 2 } else { 5 }) {
        form.push(&[*mark]);
        form.push_number(part.into(), 2);
    }
    flag(text.append(form.bytes()))
}

/// The Gregorian year, month and day so many days after the start of 1970.
fn date(days: i64) -> (i64, u32, u32) {
    // Years start in March here, so that a leap day is the last of its year, of its four years,
    // and of its four centuries. 1 March 2000 starts all three.
    let days = days - 11_017;
    let (cycles, mut day) = (days.div_euclid(146_097), days.rem_euclid(146_097));
    let mut year = 2000 + cycles * 400;
    for (years, length, most) in [(100, 36_524, 3), (4, 1461, 24), (1, 365, 3)] {
        let count = (day / length).min(most);
        year += count * years;
        day -= count * length;
    }
    let month = (5 * day + 2) / 153;
    day -= (153 * month + 2) / 5;
    (year + i64::from(month >= 10), (month as u32 + 2) % 12 + 1, day as u32 + 1)
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_day_follows_the_one_before() {
        let mut expected = (1600, 1, 1);
        for days in -135_140..200_000 {
            assert_eq!(super::date(days), expected);
            let (year, month, day) = expected;
            let leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
            let lengths = [31, 28 + u32::from(leap), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
            expected = match (month, day == lengths[month as usize - 1]) {
                (_, false) => (year, month, day + 1),
                (12, true) => (year + 1, 1, 1),
                (_, true) => (year, month + 1, 1),
            };
        }
    }
}
