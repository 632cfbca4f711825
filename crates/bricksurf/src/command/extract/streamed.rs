//! Extraction within a budget, or by a team.

use super::{Job, labels};
use crate::command::outcome::{usage, warn};
use crate::command::{input, progress};
use crate::{MeshFormat, Method, Smoother};
use anyhow::Context;
use bricksurf_formats::{Labelled, Opened, Surface, Team};
use bricksurf_machine::{Bytes, available_memory, resident_and_peak_memory};
use bricksurf_stream::StreamError;
use serde_json::json;

/// The share of the free memory that is taken without being told to.
const SHARE: f64 = 0.7;

impl Job<'_> {
    /// Why this job cannot be streamed.
    pub fn obstacle(&self, opened: &mut Opened, team: &dyn Team) -> Option<String> {
        let (args, format, is_shared) =
            (self.args, MeshFormat::of(&self.args.output).ok(), team.place().1 > 1);
        let method = format!("--method {}", self.options.method);
        let options = [
            (self.options.method != Method::Lar, &method[..]),
            (
                matches!(self.smoother, Some(Smoother::InGrid(..))),
                "a --smooth other than laplacian or taubin",
            ),
            (args.simplify.is_some(), "--simplify"),
            (args.curvature.is_some(), "--curvature"),
            (args.writing.preview.is_some(), "--preview"),
            (args.save_mask.is_some(), "--save-mask"),
            (args.segment.finds_threshold(), "a --threshold that is no number"),
            (format == Some(MeshFormat::Hdf5), "a mesh in HDF5"),
            (is_shared && format == Some(MeshFormat::Tiles), "with several ranks, a mesh in tiles"),
        ];
        let option = options
            .iter()
            .find(|(is_given, _)| *is_given)
            .map(|(_, name)| format!("{name} cannot be streamed"));
        option.or_else(|| opened.slices().err().map(|why| format!("it cannot be streamed, since {why}")))
    }

    pub fn must_stream(
        &self,
        opened: &mut Opened,
        obstacle: Option<&str>,
        team: &dyn Team,
    ) -> anyhow::Result<bool> {
        let whole = opened.slices().ok().map(|slices| {
            (slices.slice_bytes() * slices.size.sides()[2]) as u64 * self.args.segment.copies()
        });
        let is_asked = self.args.memory.is_some() || team.place().1 > 1;
        // Asking takes longer than reading a small volume.
        let is_large = whole.is_some_and(|whole| {
            whole > 8 << 20 && available_memory().is_some_and(|free| whole as f64 > SHARE * free as f64)
        });
        match obstacle {
            Some(obstacle) if is_asked => {
                let size = whole
                    .map_or(String::new(), |whole| format!(", where it takes {} and its mesh", Bytes(whole)));
                Err(usage(format!(
                    "{}: {obstacle}; without --memory or MPI it is read whole{size}",
                    self.name()
                )))
            }
            Some(obstacle) if is_large => {
                warn(self.input, format_args!("it may not fit in memory, and {obstacle}"));
                Ok(false)
            }
            _ => Ok(is_asked || is_large),
        }
    }

    fn budget(&self) -> u64 {
        let neighbours = ["OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS", "SLURM_NTASKS_PER_NODE"]
            .iter()
            .find_map(|name| std::env::var(name).ok()?.parse::<f64>().ok());
        let free = || {
            (SHARE * available_memory().unwrap_or(2 << 30) as f64 / neighbours.unwrap_or(1.0).max(1.0)) as u64
        };
        self.args.memory.map_or_else(
            || free() + resident_and_peak_memory().map_or(0, |(resident, _)| resident),
            |budget| budget.0,
        )
    }

    pub fn streamed(&mut self, opened: &mut Opened, team: &dyn Team) -> anyhow::Result<()> {
        let (args, slices, folder) =
            (self.args, opened.slices().map_err(anyhow::Error::msg)?, labels::folder(&self.args.output)?);
        let named = || {
            format!(
                "its segments are {}",
                slices
                    .names
                    .values()
                    .map(|name| format!("`{name}`"))
                    .chain(slices.names.is_empty().then(|| "unnamed".into()))
                    .collect::<Vec<_>>()
                    .join(", ")
            )
        };
        self.options.selection = args.segment.selection(self.input, &slices.names, named)?;
        let mut job = bricksurf_stream::Job::new(slices, &self.options, &folder, self.budget());
        let mut geometry = slices.geometry.clone();
        if let Some(crop) = args.segment.crop(self.input, slices.size)? {
            geometry = geometry.starting_at(self.options.first_index.map(f64::from), crop[2].len())?;
            job.crop = crop;
        }
        (job.grid, job.space) = self.options.frame(&geometry);
        (job.median, job.keep, job.all_labels) = (args.segment.median, args.segment.keep(), args.all_labels);
        job.needs_bounds = matches!(MeshFormat::of(&args.output)?, MeshFormat::Glb | MeshFormat::Tiles);
        job.shared_faces =
            MeshFormat::of(&args.output)? == MeshFormat::Vtp && !labels::is_pattern(&args.output);
        job.smoothing =
            if let Some(Smoother::Free(smoothing)) = self.smoother { Some(smoothing) } else { None };
        self.laps.end("read");

        let (space, result) = (job.space, input::quietly(|| job.run(slices, team, &progress::slices)));
        let result = match result {
            Err(StreamError::File(error)) => Err(error.into()),
            result => result.with_context(|| self.name()),
        }?;
        slices.warnings.iter().for_each(|warning| warn(self.input, warning));
        self.laps.add("read", result.seconds[0]);
        self.laps.add("extract", result.seconds[1]);
        self.record_engine(result.used.clone(), &result.stages);
        progress::step("writing");
        let counts = |place: usize| {
            let totals = result.shares.totals(place);
            [totals.voxels, totals.vertices.iter().sum(), totals.triangles]
        };
        let surfaces: Vec<_> = (0..result.labels.len()).map(|place| result.shares.surface(place)).collect();
        if args.all_labels {
            let labels = || result.labels.iter().copied().enumerate().skip(1);
            let parts = labels().map(|(place, label)| (label, &surfaces[place] as &dyn Surface)).collect();
            self.write_labels(
                &Labelled { shared: &surfaces[0], labels: &result.labels, parts, names: &slices.names },
                false,
            )?;
            let row = |(place, label)| {
                let totals = result.shares.totals(place);
                labels::Row {
                    label,
                    counts: counts(place),
                    volume: totals.volume,
                    area: totals.area,
                    components: None,
                }
            };
            self.record_labels(&labels().map(row).collect::<Vec<_>>(), &slices.names, space);
        } else {
            self.outputs.mesh(&args.output, &surfaces[0], &args.writing.options())?;
            self.record_counts(counts(0), space);
        }
        if self.json["triangles"] == 0 {
            warn(self.input, "the segment is empty, and so is the mesh");
        }
        let peak = resident_and_peak_memory().map_or(0, |(_, peak)| peak);
        let ranks = team.gather_values(&[result.slices.start as u64, result.slices.end as u64, peak])?;
        self.json["ranks"] =
            ranks.iter().map(|rank| json!({ "slices": rank[..2], "peak_bytes": rank[2] })).collect();
        self.json["streamed"] = true.into();
        Ok(())
    }
}
