//! A report's tables as LaTeX. They need only the package booktabs, and fit the line that they are given.

use std::fmt::Write;

/// The characters of small type that a line of an article holds.
const LINE: usize = 76;
/// The characters that the gap between two columns takes.
const GAP: usize = 1;
/// A float cannot break across pages, so a table with more lines is continued in another.
const MOST_LINES: usize = 44;
/// LaTeX fails when too many floats wait, so the page is cleared after this many.
const MOST_FLOATS: usize = 16;

/// The characters beyond ASCII that pdfLaTeX prints with its default fonts.
fn is_printable(letter: char) -> bool {
    let is_accented = ('À'..='ÿ').contains(&letter) && !"ÐðÞþ".contains(letter);
    is_accented || "µ°±²³¹·–—‘’“”…čČěĚřŘšŠžŽůŮłŁńśźżőű".contains(letter)
}

fn escaped_letter(letter: char) -> String {
    let digit = |zero: char| letter as u32 - zero as u32;
    match letter {
        '&' | '%' | '$' | '#' | '_' | '{' | '}' => format!("\\{letter}"),
        // At the start of a row, a bracket or a star would be read as an argument.
        '[' | '*' => format!("{{{letter}}}"),
        '\\' => "\\textbackslash{}".into(),
        '~' => "\\textasciitilde{}".into(),
        '^' => "\\textasciicircum{}".into(),
        '<' | '>' | '|' => format!("${letter}$"),
        '∂' => "$\\partial$".into(),
        '≥' => "$\\geq$".into(),
        '≤' => "$\\leq$".into(),
        '−' => "$-$".into(),
        '√' => "$\\surd$".into(),
        'λ' => "$\\lambda$".into(),
        'μ' => "$\\mu$".into(),
        '₀'..='₉' => format!("$_{}$", digit('₀')),
        '⁰' | '⁴'..='⁹' => format!("$^{}$", digit('⁰')),
        _ if letter.is_control() => " ".into(),
        _ if letter.is_ascii() || is_printable(letter) => letter.into(),
        _ => format!("U+{:04X}", letter as u32),
    }
}

/// Text whose words may break anywhere if they are nearly as long as a line of `width` characters.
fn escaped(text: &str, width: usize) -> String {
    let word = |word: &str| {
        let letters = Vec::from_iter(word.chars().map(escaped_letter));
        letters.join(if 5 * letters.len() > 4 * width {
            "\\allowbreak{}"
        } else {
            ""
        })
    };
    Vec::from_iter(text.split(' ').map(word)).join(" ")
}

/// The characters that each column gets. The widest columns give way until all fit the line.
fn widths(rows: &[Vec<String>]) -> Vec<usize> {
    let natural = |column: usize| {
        let body = rows[1..]
            .iter()
            .filter_map(|row| row.get(column))
            .map(String::as_str);
        let longest = body
            .chain(rows[0][column].split(' '))
            .map(|cell| cell.chars().count())
            .max();
        longest.unwrap_or(0) * 5 / 4 + 1
    };
    let mut widths = Vec::from_iter((0..rows[0].len()).map(natural));
    while widths.iter().map(|width| width + GAP).sum::<usize>() > LINE {
        match widths.iter_mut().max() {
            Some(widest @ 2..) => *widest -= 1,
            _ => break,
        }
    }
    widths
}

pub(crate) struct Tables {
    /// The report's title, as the start of its labels.
    name: String,
    tables: usize,
    floats: usize,
    pub text: String,
}

impl Tables {
    pub fn new(title: &str) -> Tables {
        let words = title.split(|letter: char| !letter.is_ascii_alphanumeric());
        Tables {
            name: Vec::from_iter(words.filter(|word| !word.is_empty()))
                .join("-")
                .to_lowercase(),
            tables: 0,
            floats: 0,
            text: "% Needs \\usepackage{booktabs}.\n".into(),
        }
    }

    /// Adds a table whose first row is its header.
    pub fn add(&mut self, caption: &str, rows: &[Vec<String>]) {
        self.tables += 1;
        let widths = widths(rows);
        let lines = |row: &Vec<String>| {
            let each = row
                .iter()
                .zip(&widths)
                .map(|(cell, width)| cell.chars().count().div_ceil(*width));
            each.fold(1, usize::max)
        };
        let mut rest = &rows[1..];
        for part in 1.. {
            let mut used = 0;
            let fitting = rest.iter().take_while(|row| {
                used += lines(row);
                used <= MOST_LINES
            });
            let (own, later) = rest.split_at(fitting.count().max(1).min(rest.len()));
            let mut label = format!("tab:{}-{}", self.name, self.tables);
            let mut caption = escaped(caption, LINE);
            if part > 1 {
                label += &format!("-{part}");
                caption += " (Continued.)";
            }
            self.float(&caption, &label, &widths, &rows[0], own);
            rest = later;
            if rest.is_empty() {
                break;
            }
        }
    }

    fn float(
        &mut self,
        caption: &str,
        label: &str,
        widths: &[usize],
        header: &[String],
        body: &[Vec<String>],
    ) {
        let column = |width: &usize| {
            let share = (1000 * (width + GAP) / LINE.max(widths.iter().map(|own| own + GAP).sum()))
                as f64
                / 1000.0;
            format!("p{{\\dimexpr{share}\\linewidth-2\\tabcolsep}}")
        };
        let row = |cells: &[String]| {
            let cell = |(cell, &width): (&String, &usize)| {
                format!("\\raggedright {}", escaped(cell, width))
            };
            Vec::from_iter(cells.iter().zip(widths).map(cell)).join(" & ") + " \\tabularnewline\n"
        };
        let columns: String = widths.iter().map(column).collect();
        let body: String = body.iter().map(|cells| row(cells)).collect();
        let _ = write!(
            self.text,
            "\n\\begin{{table}}\n\\caption{{{caption}}}\n\\label{{{label}}}\n\\smallskip\\centering\\scriptsize\\setlength{{\\tabcolsep}}{{2pt}}\n\
             \\begin{{tabular}}{{{columns}}}\n\\toprule\n{}\\midrule\n{body}\\bottomrule\n\\end{{tabular}}\n\\end{{table}}\n",
            row(header)
        );
        self.floats += 1;
        if self.floats.is_multiple_of(MOST_FLOATS) {
            self.text += "\\clearpage\n";
        }
    }
}
