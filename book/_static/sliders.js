// Connects the controls of each interactive figure to its frames (see nenkf/teaching/sliders.py).
document.addEventListener("DOMContentLoaded", () => {
  // Each of these returns the number of a control's values, and the position of the chosen one.
  const readSlider = (input) => {
    const texts = JSON.parse(input.dataset.texts);
    input.nextElementSibling.textContent = texts[input.valueAsNumber];
    input.setAttribute("aria-valuetext", texts[input.valueAsNumber]);
    return [texts.length, input.valueAsNumber];
  };
  const readButtons = (group) => {
    const buttons = [...group.querySelectorAll("button")];
    return [buttons.length, buttons.findIndex((b) => b.getAttribute("aria-pressed") === "true")];
  };

  // The reverse of `pack` in tools/figures/kernel.py.
  const unpack = async (script) => {
    if (script.type === "application/json") return JSON.parse(script.textContent); // plain pictures
    const bytes = Uint8Array.from(atob(script.textContent), (letter) => letter.charCodeAt(0));
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
    const { lines, frames } = await new Response(stream).json();
    return frames.map((frame) => frame.map((line) => lines[line]).join("\n"));
  };

  for (const figure of document.querySelectorAll(".nenkf-slider")) {
    const picture = figure.querySelector(".nenkf-picture, img");
    let frames;
    const show = async () => {
      frames ??= unpack(figure.querySelector("script"));
      const drawings = await frames;
      let frame = 0;
      for (const control of figure.querySelectorAll("input, [role=group]")) {
        const [count, chosen] = (control.matches("input") ? readSlider : readButtons)(control);
        frame = frame * count + chosen;
      }
      picture[picture.matches("img") ? "src" : "innerHTML"] = drawings[frame];
      picture.dataset.frame = frame;
    };
    for (const button of figure.querySelectorAll("button")) {
      button.addEventListener("click", () => {
        for (const other of button.parentElement.querySelectorAll("button")) {
          other.setAttribute("aria-pressed", other === button);
        }
        show();
      });
    }
    figure.addEventListener("input", show);
    // A browser may restore the inputs on "back".
    const moved = () => [...figure.querySelectorAll("input")].some((input) => input.value !== input.defaultValue);
    window.addEventListener("pageshow", () => moved() && show());
  }
});
