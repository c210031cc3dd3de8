const SIZE: usize = 13;

#[derive(Default)]
struct Board {
    columns: [bool; SIZE],
    rising: [bool; 2 * SIZE],
    falling: [bool; 2 * SIZE],
}

fn place(board: &mut Board, row: usize) -> u32 {
    if row == SIZE {
        return 1;
    }
    let mut ways = 0;
    for column in 0..SIZE {
        let (up, down) = (row + column, row + SIZE - column);
        if board.columns[column] || board.rising[up] || board.falling[down] {
            continue;
        }
        (board.columns[column], board.rising[up], board.falling[down]) = (true, true, true);
        ways += place(board, row + 1);
        (board.columns[column], board.rising[up], board.falling[down]) = (false, false, false);
    }
    ways
}
fn main() {
    println!("{}", place(&mut Board::default(), 0));
}
