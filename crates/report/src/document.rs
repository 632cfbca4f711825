//! A report as one offline page, as Markdown, and its tables as LaTeX.

use crate::latex::Tables;
use crate::plot::Plot;
use crate::store::write_whole;
use crate::{ReportError, at};
use base64::Engine;
use std::fmt::Write;
use std::{fs, path::Path};

enum Block {
    Heading(String),
    Text(String),
    Plot {
        plot: Plot,
        caption: String,
    },
    Picture {
        file: String,
        png: Vec<u8>,
        caption: String,
    },
    Table {
        caption: String,
        rows: Vec<Vec<String>>,
    },
}

/// A report's page, as a list of blocks. All text is plain, and each output format escapes it in
/// its own way.
#[derive(Default)]
pub(crate) struct Document {
    pub title: String,
    pub finding: String,
    /// The page's findings, which `findings.json` gives to programs.
    pub facts: serde_json::Map<String, serde_json::Value>,
    blocks: Vec<Block>,
}

const STYLE: &str = "body{font:16px/1.5 system-ui,sans-serif;max-width:900px;margin:2em auto;padding:0 1em;color:#1a1a1a;background:#fff}\
h1{font-size:1.1em;color:#555;margin:0}h2{margin-top:1.8em}.finding{font-size:1.2em;margin:.4em 0 1em}\
figure{margin:1.5em 0;overflow-x:auto}figcaption{color:#444;font-size:.92em;margin:.3em 0}svg,img{max-width:100%;height:auto}\
figure.picture{display:inline-block;width:49%;margin:.5em 0;vertical-align:top}\
table{border-collapse:collapse;font-size:.86em;font-variant-numeric:tabular-nums}\
th,td{padding:.2em .6em;text-align:left;border-bottom:1px solid #ddd;vertical-align:top}th{border-color:#555}";

/// The version of `findings.json`.
const FINDINGS_FORMAT: u32 = 1;

impl Document {
    pub fn fact(&mut self, name: &str, value: impl Into<serde_json::Value>) {
        self.facts.insert(name.into(), value.into());
    }

    pub fn heading(&mut self, text: impl Into<String>) {
        self.blocks.push(Block::Heading(text.into()));
    }

    pub fn text(&mut self, text: impl Into<String>) {
        self.blocks.push(Block::Text(text.into()));
    }

    /// Puts a paragraph right below the finding, for what is too long to be in it.
    pub fn text_first(&mut self, text: impl Into<String>) {
        self.blocks.insert(0, Block::Text(text.into()));
    }

    /// Adds a plot, if it had anything to show.
    pub fn plot(&mut self, plot: Option<Plot>, caption: impl Into<String>) {
        self.blocks.extend(plot.map(|plot| Block::Plot {
            plot,
            caption: caption.into(),
        }));
    }

    pub fn picture(&mut self, file: &str, png: Vec<u8>, caption: &str) {
        self.blocks.push(Block::Picture {
            file: file.into(),
            png,
            caption: caption.into(),
        });
    }

    /// Adds a table, if it has rows.
    pub fn table<H: ToString>(
        &mut self,
        caption: impl Into<String>,
        header: impl IntoIterator<Item = H>,
        body: impl IntoIterator<Item = Vec<String>>,
    ) {
        let rows: Vec<_> =
            std::iter::once(header.into_iter().map(|name| name.to_string()).collect())
                .chain(body)
                .collect();
        if rows.len() > 1 {
            self.blocks.push(Block::Table {
                caption: caption.into(),
                rows,
            });
        }
    }

    /// Writes `index.html`, `report.md`, `tables.tex`, `findings.json`, and each plot as SVG, as PDF
    /// and as its data in CSV.
    pub fn write(&self, folder: &Path) -> Result<(), ReportError> {
        fs::create_dir_all(folder).map_err(at(folder))?;
        let title = html(&self.title);
        let finding = html(&self.finding);
        let mut page = format!(
            "<!doctype html>\n<html lang=\"en\"><head><meta charset=\"utf-8\"><meta name=\"viewport\" content=\"width=device-width\">\
             <title>{title}</title><style>{STYLE}</style></head><body>\n<h1>{title}</h1>\n<p class=\"finding\">{finding}</p>\n"
        );
        let mut notes = format!(
            "# {}\n\n**{}**\n",
            markdown(&self.title),
            markdown(&self.finding)
        );
        let mut tables = Tables::new(&self.title);
        let mut plots = 0;
        let figure = |class: &str, body: &str, caption: &str| {
            format!(
                "<figure class=\"{class}\">{body}<figcaption>{}</figcaption></figure>",
                html(caption)
            )
        };
        let image = |file: &str, caption: &str| format!("![{0}]({file})\n\n{0}", markdown(caption));
        for block in &self.blocks {
            let (as_html, as_markdown) = match block {
                Block::Heading(text) => (
                    format!("<h2>{}</h2>", html(text)),
                    format!("## {}", markdown(text)),
                ),
                Block::Text(text) => (format!("<p>{}</p>", html(text)), markdown(text)),
                Block::Plot { plot, caption } => {
                    plots += 1;
                    let forms = [plot.svg.as_bytes(), &plot.pdf, &plot.csv];
                    for (name, bytes) in plot_names(plots).iter().zip(forms) {
                        write_whole(&folder.join(name), bytes)?;
                    }
                    (
                        figure("plot", &plot.svg, caption),
                        image(&plot_names(plots)[0], caption),
                    )
                }
                Block::Picture { file, png, caption } => {
                    write_whole(&folder.join(file), png)?;
                    let data = base64::engine::general_purpose::STANDARD.encode(png);
                    (
                        figure(
                            "picture",
                            &format!(
                                "<img alt=\"{}\" src=\"data:image/png;base64,{data}\">",
                                html(caption)
                            ),
                            caption,
                        ),
                        image(file, caption),
                    )
                }
                Block::Table { caption, rows } => {
                    tables.add(caption, rows);
                    (html_table(caption, rows), markdown_table(caption, rows))
                }
            };
            let _ = (
                writeln!(page, "{as_html}"),
                writeln!(notes, "\n{as_markdown}"),
            );
        }
        // An earlier report in this folder may have had more plots.
        (plots + 1..)
            .take_while(|&stale| {
                plot_names(stale).map(|name| fs::remove_file(folder.join(name)).is_ok())[0]
            })
            .for_each(drop);
        let mut findings = serde_json::Map::new();
        findings.insert("format".into(), FINDINGS_FORMAT.into());
        findings.insert("finding".into(), self.finding.clone().into());
        findings.extend(self.facts.clone());
        let table = |block: &Block| match block {
            Block::Table { caption, rows } => {
                Some(serde_json::json!({ "caption": caption, "rows": rows }))
            }
            _ => None,
        };
        findings.insert(
            "tables".into(),
            self.blocks.iter().filter_map(table).collect(),
        );
        let findings = format!("{:#}\n", serde_json::Value::Object(findings));
        write_whole(&folder.join("findings.json"), findings.as_bytes())?;
        write_whole(&folder.join("report.md"), notes.as_bytes())?;
        write_whole(&folder.join("tables.tex"), tables.text.as_bytes())?;
        write_whole(
            &folder.join("index.html"),
            (page + "</body></html>\n").as_bytes(),
        )
    }
}

fn plot_names(number: usize) -> [String; 3] {
    ["svg", "pdf", "csv"].map(|suffix| format!("plot-{number:02}.{suffix}"))
}

fn html(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

fn markdown(text: &str) -> String {
    let escaped = |c: char| {
        if "\\`*_[]<>|#&~$".contains(c) {
            format!("\\{c}")
        } else if c.is_control() {
            " ".into()
        } else {
            c.into()
        }
    };
    text.chars().map(escaped).collect()
}

fn joined(row: &[String], escape: fn(&str) -> String, between: &str) -> String {
    row.iter()
        .map(|cell| escape(cell))
        .collect::<Vec<_>>()
        .join(between)
}

fn html_table(caption: &str, rows: &[Vec<String>]) -> String {
    let body: String = rows[1..]
        .iter()
        .map(|row| format!("<tr><td>{}</td></tr>\n", joined(row, html, "</td><td>")))
        .collect();
    let header = joined(&rows[0], html, "</th><th>");
    format!(
        "<figure><figcaption>{}</figcaption><table><tr><th>{header}</th></tr>\n{body}</table></figure>",
        html(caption)
    )
}

fn markdown_table(caption: &str, rows: &[Vec<String>]) -> String {
    let mut lines: Vec<_> = rows
        .iter()
        .map(|row| format!("| {} |", joined(row, markdown, " | ")))
        .collect();
    lines.insert(1, "|---".repeat(rows[0].len()) + "|");
    format!("{}\n\n{}", markdown(caption), lines.join("\n"))
}
