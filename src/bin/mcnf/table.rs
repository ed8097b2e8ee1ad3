//! Plain-text tables, and the way figures are written in them.

use comfy_table::{CellAlignment, presets};

/// Rows under a header. Leading columns hold names and are flush left; the rest hold figures and are flush right.
pub struct Table {
    name_columns: usize,
    rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new(name_columns: usize, header: &[&str]) -> Table {
        Table { name_columns, rows: vec![header.iter().map(|&title| title.to_owned()).collect()] }
    }

    pub fn row(&mut self, cells: impl IntoIterator<Item = String>) {
        self.rows.push(cells.into_iter().collect());
    }

    /// Leaves out the columns that no row fills.
    pub fn render(&self) -> String {
        let is_filled =
            |&column: &usize| self.rows[1..].iter().any(|row| row.get(column).is_some_and(|c| !c.is_empty()));
        let columns: Vec<usize> = (0..self.rows[0].len()).filter(is_filled).collect();
        let mut table = comfy_table::Table::new();
        table.load_preset(presets::NOTHING);
        table.add_rows(self.rows.iter().map(|row| columns.iter().map(|&at| row.get(at).map_or("", String::as_str))));
        for (column, &at) in table.column_iter_mut().zip(&columns) {
            column.set_padding((0, 2));
            column.set_cell_alignment(if at < self.name_columns { CellAlignment::Left } else { CellAlignment::Right });
        }
        table.trim_fmt() + "\n"
    }
}

/// A ratio as a signed change: 0.97 is `-3.00%`.
pub fn change(ratio: f64) -> String {
    format!("{:+.2}%", (ratio - 1.0) * 100.0)
}

pub fn times(ratio: f64) -> String {
    format!("{ratio:.2}x")
}

/// An empty cell for a figure that is missing.
pub fn cell<T>(value: Option<T>, format: impl FnOnce(T) -> String) -> String {
    value.map(format).unwrap_or_default()
}

/// `None` where the baseline is zero.
pub fn ratio(value: f64, baseline: f64) -> Option<f64> {
    (baseline > 0.0).then(|| value / baseline)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn aligns_by_characters_and_drops_empty_columns() {
        let mut table = Table::new(1, &["name", "unused", "n"]);
        table.row(["café-au".into(), String::new(), "100".into()]);
        table.row(["b".into(), String::new(), "7".into()]);
        assert_eq!(table.render(), "name       n\ncafé-au  100\nb          7\n");
    }
}
