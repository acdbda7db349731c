//! The extension module of the Python package. Its plain types and its stubs are in `python/pointsto`.
//!
//! The comments of what Python sees are its docstrings.

mod analysis;
mod program;
mod values;
mod work;

#[cfg(panic = "abort")]
compile_error!("a panic would abort the interpreter; build with `--profile wheel`");

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use super::analysis::PyAnalysis;
    #[pymodule_export]
    use super::program::{PyProgram, analyse, read};

    #[pymodule_export]
    #[expect(non_upper_case_globals)]
    const __version__: &str = env!("CARGO_PKG_VERSION");
}
