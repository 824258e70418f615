//! Plots as SVG: a title, a legend, and panels one above another.

const WIDTH: f64 = 760.0;
const LEFT: f64 = 70.0;
const RIGHT: f64 = WIDTH - 42.0;
const LEGEND_ROW: f64 = 18.0;

/// Okabe and Ito's colours, which colour-blind readers can tell apart.
pub(super) const BLUE: &str = "#0072b2";
pub(super) const GREEN: &str = "#009e73";
pub(super) const ORANGE: &str = "#d55e00";
pub(super) const PURPLE: &str = "#cc79a7";
pub(super) const BLACK: &str = "#222222";
pub(super) const GREY: &str = "#999999";

pub(super) struct Figure {
    body: Vec<String>,
    height: f64,
}

impl Figure {
    pub(super) fn new(title: &str, legend: &[(&str, &str)]) -> Self {
        let mut figure = Self { body: vec![], height: 40.0 };
        figure.text((LEFT, 24.0), r#"font-size="15" font-weight="bold""#, title);
        let per_row = if legend.len() == 4 { 4 } else { 3 };
        for row in legend.chunks(per_row) {
            for (column, (label, colour)) in row.iter().enumerate() {
                let (x, y) =
                    (LEFT + (RIGHT - LEFT) * column as f64 / per_row as f64, figure.height);
                figure.rectangle((x, y), (x + 11.0, y + 11.0), colour);
                figure.text((x + 16.0, y + 10.0), "", label);
            }
            figure.height += LEGEND_ROW;
        }
        figure
    }

    /// Adds a panel with its axes and grid, to draw in.
    pub(super) fn panel(&mut self, title: &str, height: f64, x: &Axis, y: &Axis) -> Panel<'_> {
        let top = self.height + 28.0;
        let bottom = top + height;
        self.height = bottom + 44.0;
        self.text((LEFT, top - 10.0), r#"font-weight="bold""#, title);
        let (across, up) = (x.scale(LEFT, RIGHT), y.scale(bottom, top));
        for (tick, label) in &y.ticks {
            let level = up(*tick);
            self.rectangle((LEFT, level - 0.5), (RIGHT, level + 0.5), "#e4e4e4");
            self.text((LEFT - 6.0, level + 4.0), r#"text-anchor="end""#, label);
        }
        let centred = r#"text-anchor="middle""#;
        for (tick, label) in &x.ticks {
            let place = across(*tick);
            self.rectangle((place - 0.5, bottom), (place + 0.5, bottom + 4.0), GREY);
            self.text((place, bottom + 17.0), centred, label);
        }
        self.text((LEFT.midpoint(RIGHT), bottom + 34.0), centred, x.title);
        let turned = format!(r#"{centred} transform="rotate(-90)""#);
        self.text((-top.midpoint(bottom), 16.0), &turned, y.title);
        Panel { figure: self, across, up }
    }

    pub(super) fn into_svg(self) -> String {
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {WIDTH} {height}\" \
             width=\"{WIDTH}\" height=\"{height}\" font-family=\"sans-serif\" font-size=\"11\" \
             fill=\"{BLACK}\">\n<rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{}\n</svg>\n",
            self.body.join("\n"),
            height = self.height,
        )
    }

    fn text(&mut self, (x, y): (f64, f64), attributes: &str, text: &str) {
        let text = text.replace('&', "&amp;").replace('<', "&lt;");
        self.body.push(format!(r#"<text x="{x:.1}" y="{y:.1}" {attributes}>{text}</text>"#));
    }

    fn rectangle(&mut self, one: (f64, f64), other: (f64, f64), colour: &str) {
        let (x, y) = (one.0.min(other.0), one.1.min(other.1));
        let (width, height) = ((one.0 - other.0).abs(), (one.1 - other.1).abs());
        self.body.push(format!(
            r#"<rect x="{x:.1}" y="{y:.1}" width="{width:.1}" height="{height:.1}" fill="{colour}"/>"#
        ));
    }
}

/// One panel of a figure. Points are in the units of its axes.
pub(super) struct Panel<'a> {
    figure: &'a mut Figure,
    across: Scale,
    up: Scale,
}

impl Panel<'_> {
    pub(super) fn line(&mut self, colour: &str, points: impl IntoIterator<Item = (f64, f64)>) {
        let style = format!(r#"fill="none" stroke="{colour}" stroke-width="1.4""#);
        self.shape("polyline", &style, points);
    }

    pub(super) fn area(&mut self, colour: &str, outline: impl IntoIterator<Item = (f64, f64)>) {
        self.shape("polygon", &format!(r#"fill="{colour}" opacity="0.25""#), outline);
    }

    pub(super) fn dot(&mut self, colour: &str, point: (f64, f64)) {
        let (x, y) = self.place(point);
        self.figure
            .body
            .push(format!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="3.5" fill="{colour}"/>"#));
    }

    pub(super) fn bar(&mut self, colour: &str, centre: f64, width: f64, height: f64) {
        let foot = self.place((centre - width / 2.0, 0.0));
        self.figure.rectangle(foot, self.place((centre + width / 2.0, height)), colour);
    }

    fn shape(&mut self, tag: &str, style: &str, points: impl IntoIterator<Item = (f64, f64)>) {
        let placed = points.into_iter().map(|point| self.place(point));
        let points: Vec<_> = placed.map(|(x, y)| format!("{x:.1},{y:.1}")).collect();
        self.figure.body.push(format!(r#"<{tag} {style} points="{}"/>"#, points.join(" ")));
    }

    fn place(&self, (x, y): (f64, f64)) -> (f64, f64) {
        ((self.across)(x), (self.up)(y))
    }
}

pub(super) struct Axis {
    title: &'static str,
    range: (f64, f64),
    logarithmic: bool,
    ticks: Vec<(f64, String)>,
}

impl Axis {
    /// From 0 or below, far enough to hold all the figures, in round steps.
    pub(super) fn covering(title: &'static str, figures: impl IntoIterator<Item = f64>) -> Self {
        let (low, high) = figures
            .into_iter()
            .fold((0.0, 1.0), |(low, high), figure| (figure.min(low), figure.max(high)));
        let rough = (high - low) / 7.0;
        let decade = 10f64.powf(rough.log10().floor());
        let multiple = [1.0, 2.0, 5.0].into_iter().find(|multiple| multiple * decade >= rough);
        let step = multiple.unwrap_or(10.0) * decade;
        Self::stepped(title, (low / step).floor() * step, (high / step).ceil() * step, step)
    }

    pub(super) fn stepped(title: &'static str, low: f64, high: f64, step: f64) -> Self {
        let decimals = usize::from(step < 1.0);
        let ticks = (0..=((high - low) / step).round() as u32)
            .map(|index| low + f64::from(index) * step)
            .map(|tick| (tick, format!("{tick:.decimals$}")));
        Self { title, range: (low, high), logarithmic: false, ticks: ticks.collect() }
    }

    /// From 10^`low` to 10^`high`.
    pub(super) fn decades(
        title: &'static str,
        low: u32,
        high: u32,
        label: fn(u64) -> String,
    ) -> Self {
        let ticks =
            (low..=high).map(|power| 10u64.pow(power)).map(|tick| (tick as f64, label(tick)));
        Self { title, range: (low.into(), high.into()), logarithmic: true, ticks: ticks.collect() }
    }

    /// Named places at 0, 1, 2…
    pub(super) fn named(title: &'static str, names: Vec<String>) -> Self {
        let range = (-0.5, names.len() as f64 - 0.5);
        let ticks = (0..).map(f64::from).zip(names).collect();
        Self { title, range, logarithmic: false, ticks }
    }

    fn scale(&self, from: f64, to: f64) -> Scale {
        let ((low, high), logarithmic) = (self.range, self.logarithmic);
        Box::new(move |figure| {
            let figure = if logarithmic { figure.log10() } else { figure };
            from + (to - from) * (figure - low) / (high - low)
        })
    }
}

/// From the units of an axis to those of the figure.
type Scale = Box<dyn Fn(f64) -> f64>;

#[cfg(test)]
mod tests;
