//! Between Rust's values and Python's: inputs, rows and errors.

use std::ffi::CString;
use std::path::PathBuf;

use pyo3::call::PyCallArgs;
use pyo3::exceptions::{PyTypeError, PyUserWarning};
use pyo3::prelude::*;

use crate::{Error, Input, printable};

fn class<'py>(py: Python<'py>, name: &str) -> PyResult<Bound<'py, PyAny>> {
    py.import("pointsto._types")?.getattr(name)
}

pub type Rows<'py> = PyResult<Vec<Bound<'py, PyAny>>>;

/// Named tuples of a class in `_types.py`.
pub fn rows<'py>(py: Python<'py>, name: &str, rows: impl IntoIterator<Item: PyCallArgs<'py>>) -> Rows<'py> {
    let class = class(py, name)?;
    rows.into_iter().map(|it| class.call1(it)).collect()
}

/// A path or a `Source`.
pub fn input(given: &Bound<'_, PyAny>) -> PyResult<Input> {
    if given.is_instance(&class(given.py(), "Source")?)? {
        return Ok(Input::Text {
            name: given.getattr("name")?.extract()?,
            text: given.getattr("text")?.extract()?,
        });
    }
    given.extract::<PathBuf>().map(Input::Path)
}

/// One input, or any number.
pub fn inputs(given: &Bound<'_, PyAny>) -> PyResult<Vec<Input>> {
    match input(given) {
        Err(error) if error.is_instance_of::<PyTypeError>(given.py()) && given.try_iter().is_ok() => {
            given.try_iter()?.map(|it| input(&it?)).collect()
        }
        one => Ok(vec![one?]),
    }
}

/// What the command says in a note about one answer.
pub fn warn(py: Python<'_>, notes: impl IntoIterator<Item = String>) -> PyResult<()> {
    let category = py.get_type::<PyUserWarning>();
    notes.into_iter().try_for_each(|it| PyErr::warn(py, &category, &CString::new(&*printable(&it))?, 1))
}

/// A `pointsto.Error` of the kind `internal`.
pub fn bug(py: Python<'_>, cause: &str) -> PyErr {
    let error = class(py, "Error").and_then(|it| it.call1((format!("this is a bug in pointsto: {cause}"),)));
    error.map_or_else(|it| it, PyErr::from_value)
}

pub fn exception(py: Python<'_>, error: &Error) -> PyErr {
    let make = || {
        let made = class(py, "Error")?.call1((error.to_string(),))?;
        made.setattr("kind", format!("{:?}", error.kind()).to_lowercase())?;
        if let Some(place) = error.place() {
            made.setattr("file", &*place.file)?;
            made.setattr("line", place.line)?;
            made.setattr("column", place.column)?;
        }
        Ok(made)
    };
    make().map_or_else(|it| it, PyErr::from_value)
}
