//! Time files.

use atmgrit_runfile::Error;
use proptest::prelude::*;

use crate::{assert_says, run_in_folder, seeded, utf16};

pub fn times(bytes: &[u8], keys: &str) -> Result<Vec<f64>, Error> {
    let text = format!("[problem]\nplugin = 'sample'\n[time]\nfile = 'my times.csv'\n{keys}");
    let (_folder, run) = run_in_folder(&[("run.toml", text.as_bytes()), ("my times.csv", bytes)]);
    Ok(run?.hierarchy().times().list().unwrap().into())
}

#[test]
fn every_layout_gives_the_same_times() {
    for text in [
        "0\n0.25\n1.5",
        "  0\n\n\t0.25 \n \n1.5\n\n",
        "0,0.25,1.5",
        "0, 0.25, 1.5,\n",
        "0 0.25   1.5",
        "0;0,25;1,5",
        "0,0 0,25 1,5",
        "time,0,0.25,1.5",
        "time\n0\t0.25\t1.5",
        "Time (s)\n0\n2.5E-1\n1.5D0",
        "Time grid for run 3\n\nt\n[s]\n0\n0.25\n1.5",
        "Run 3, second try\n0\n0.25\n1.5",
        "2024 measurements\n0\n0.25\n1.5",
        "x\n0,\n0.25,\n1.5,\n,\n",
        "# from the solver\n0 # first\n0.25\n% last\n1.5",
        "\"time\"\n\"0\"\n\"0,25\"\n\"1,5\"",
        "Zeit\n0,0\n0,25\n1,5",
        "0\n0,25\n1,5",
        "step,time\n1,0\n2,0.25\n3,1.5",
        "name, Time_s, note\na, 0, \"x, y\"\nb, 0.25\nc, 1.5, z",
        "Rows,3\nExported,2024-01-02\n\ntime,u\ns,m\n0,7\n0.25,8\n1.5,9",
        "sep=;\nu;t\n7;0\n8;0,25\n9;1,5\n;\n",
        "# time [s]  u [m]\n0  7\n0.25  8\n1.5  9",
        "0 % start\n0.25\n1.5",
        "0\t# start\n0.25# half\n1.5 %the end, at last",
        "0 #start here\n0,25\t% half\n1,5",
        "load;time\n50 %;0\n60%;0.25\n70 %;1.5",
        "u\tv\ttime\n1\t#N/A\t0\n2\t3\t0.25\n3\t4\t1.5",
        "time,T\n0,300\n0.25,310\n1.5,320",
        "T (K),Time_ms\n300,0\n310,0.25\n320,1.5",
        "STEP,T,U\n1,0,9\n2,0.25,7\n3,1.5,8",
        "time,note\n0,start\n0.25,hold; wait\n1.5,end",
        "time,note\n0,\"two\nlines\"\n0.25,hold\n1.5,end",
        "time,note\n0,a; b\n0.25,c; d\n1.5,e|f\tg",
        "time,note\n0,\"skip\n\n# to\n0.1,\"\"here\"\"\"\n0.25,\n1.5,",
        "note,time\n5\" pipe,0\n\"open,0.25\nrun # 3,1.5",
        "time,note\n0,\"\n0.25,\"\n1.5,same",
        "run,time\nfirst,0\n#2,0.25\n3 % more,1.5",
        "time,0.1,0.2\n0,7,7\n0.25,8,8\n1.5,9,9",
        "i|t\n1|0\n2|0.25\n3|1.5",
    ] {
        assert_eq!(
            times(text.as_bytes(), ""),
            Ok(vec![0.0, 0.25, 1.5]),
            "{text:?}"
        );
    }
}

#[test]
fn a_column_can_be_chosen() {
    let text = b"step,Epoch\n1,0\n2,0.25\n";
    assert_eq!(times(text, "column = 'epoch'"), Ok(vec![0.0, 0.25]));
    let both = b"T,t\n300,0\n310,1";
    assert_eq!(times(both, "column = 't'"), Ok(vec![0.0, 1.0]));
    assert_eq!(times(both, "column = 'T'"), Ok(vec![300.0, 310.0]));
    assert_eq!(times(text, "column = 1"), Ok(vec![1.0, 2.0]));
    assert_says(
        &times(text, "column = 'x'").unwrap_err(),
        &["no header", "`x`"],
    );
}

#[test]
fn nothing_that_could_be_a_time_is_passed_over() {
    for (text, line, cause) in [
        ("0\n1\nx\n3", 3, "`x` is not"),
        ("0\n1\n1\n3", 3, "increase"),
        ("0\nnan\n3", 2, "finite"),
        ("0\n#REF!\n3", 2, "#REF!"),
        ("O.0\n1\n2", 1, "`O.0`"),
        ("0.0.1\n1\n2", 1, "`0.0.1`"),
        ("about 0.0\n1\n2", 1, "about 0.0"),
        ("time\nabout 0.0\n1\n2", 2, "about 0.0"),
        ("0.0 initial time\n0.5\n1", 1, "could hold the first time"),
        ("0% at the start\n0.5\n1", 1, "could hold the first time"),
        ("t = 0\n0.5\n1", 1, "could hold the first time"),
        ("0\n50%\n100", 2, "`50%`"),
        ("elapsed,T\n0,300\n1,310", 2, "ambiguous"),
        ("time\nn/a\n1\n2", 2, "n/a"),
        ("time\nNaN\n1\n2", 2, "NaN"),
        ("time\n０\n1\n2", 2, "０"),
        ("time,u\n,1\n1,2\n2,3", 2, "missing"),
        ("0\n1\ntime\n2\n3", 3, "`time`"),
        ("1,0.1\n2,0.2\n3,0.4", 1, "ambiguous"),
        ("0,5\n1,5\n2,5", 1, "ambiguous"),
        ("0,1\n2,3\n4", 1, "ambiguous"),
        ("t,time\n0,1\n1,2", 2, "ambiguous"),
        ("0 s\n1 min\n2 h", 1, "ambiguous"),
        ("time\n500\n1,000\n1,500", 3, "ambiguous"),
        ("time;u\n0,5;1\n1.000;2", 2, "ambiguous"),
        ("time\n0.5\n1,000.5", 3, "2 cells"),
        ("time,u\n0,5,1\n1,5,2", 2, "3 cells"),
        ("time,note\n0,\"a\nb\"\nx,c\n1,d", 4, "`x` is not"),
        ("note,time\na,0\n# of turns,1\nb,2", 3, "could be a comment"),
        ("0\n1\n2 000", 3, "2 cells"),
    ] {
        let error = times(text.as_bytes(), "").expect_err(text);
        assert_says(
            &error,
            &[&format!("my times.csv, line {line}: time.file"), cause],
        );
    }
    for text in ["", "time\n", "time\n1\n", "\0\0\0"] {
        assert_says(&times(text.as_bytes(), "").unwrap_err(), &["my times.csv"]);
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn other_columns_may_hold_any_text(
        notes in prop::collection::vec(["[a1 ,;|\t\n\"#%.é]{0,8}"; 2], 2..8),
        mark in prop::sample::select(vec![',', ';', '\t', '|']),
        numbered in any::<bool>(),
    ) {
        let is_ditto = |note: &String| {
            note.starts_with('\n') && note.contains('1') && note.ends_with([',', ';', '|', '\t'])
        };
        if notes.iter().flatten().any(is_ditto) {
            return Ok(());
        }
        // As a spreadsheet writes a cell, but for the first of a row that could be a comment.
        let cell = |note: &str| {
            let is_comment = note.trim_start().starts_with(['#', '%']);
            match note.contains([mark, '\n', '"']) || is_comment {
                true => format!("\"{}\"", note.replace('"', "\"\"")),
                false => note.into(),
            }
        };
        let expected: Vec<f64> = (0..notes.len()).map(|row| row as f64 / 4.0).collect();
        let mut text = format!("before{mark}time{mark}after\n");
        for ([before, after], time) in notes.iter().zip(&expected) {
            text += &format!("{}{mark}{time}{mark}{}\n", cell(before), cell(after));
        }
        let read = times(text.as_bytes(), if numbered { "column = 2" } else { "" });
        prop_assert_eq!(read, Ok(expected), "{:?}", text);
    }

    #[test]
    fn saved_times_come_back_with_the_same_bits(
        steps in prop::collection::vec(1e-3..1e3f64, 2..20),
        separator in prop::sample::select(vec![",", ";", "\t", " ", ", ", "|"]),
        line_end in prop::sample::select(vec!["\n", "\r\n", "\r", "\n\n"]),
        [title, columns, quoted, exponent, comma, wide] in any::<[bool; 6]>(),
    ) {
        let sums = steps.iter().scan(-50.0, |sum, step| { *sum += step; Some(*sum) });
        let expected: Vec<f64> = sums.collect();
        let mut rows = vec![if columns { format!("n{separator}time") } else { "time".into() }];
        for (index, time) in expected.iter().enumerate() {
            let mut cell = if exponent { format!("{time:E}") } else { time.to_string() };
            if comma && (quoted || !separator.contains(',')) {
                cell = cell.replace('.', ",");
            }
            if quoted {
                cell = format!("\"{cell}\"");
            }
            rows.push(if columns { format!("{index}{separator}{cell}") } else { cell });
        }
        if title {
            rows.insert(0, "Times of run 7; exported, as is".into());
        }
        let text = rows.join(line_end);
        let bytes = if wide { utf16(&text, u16::to_le_bytes) } else { text.into_bytes() };
        prop_assert_eq!(times(&bytes, "")?, expected);
    }
}
