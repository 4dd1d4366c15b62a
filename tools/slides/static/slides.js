// Starts a lecture. The maths is set first, so that the rows of an equation can be steps.
{
  const numberSteps = () => {
    for (const part of document.querySelectorAll('.sheet [class*="step-"]:not(mjx-assistive-mml *)')) {
      part.dataset.fragmentIndex = part.className.match(/step-(\d+)/)[1];
      part.classList.add("fragment");
    }
  };

  // Once in use, a laboratory only shrinks, or it would jump whenever its text gained or lost a line.
  const fitLaboratory = (lab) => {
    let [tallest, inUse] = [0, false];
    for (const type of ["pointerdown", "keydown"]) {
      lab.addEventListener(type, () => {
        inUse = true;
      });
    }
    new ResizeObserver(() => {
      const place = lab.parentElement;
      if (!lab.offsetHeight) return;
      tallest = Math.max(inUse ? tallest : 0, lab.offsetHeight);
      const scale = Math.min(place.clientWidth / lab.offsetWidth, place.clientHeight / tallest);
      lab.style.scale = scale;
      lab.style.top = `${(place.clientHeight - scale * tallest) / 2}px`;
      lab.lab.wake();
    }).observe(lab);
  };

  // A control keeps the keys that it uses, but one that was clicked gives them back, for a clicker.
  const shareKeys = () => {
    const focused = () => document.activeElement.shadowRoot?.activeElement ?? document.activeElement;
    document.addEventListener("pointerup", () => setTimeout(() => focused().blur()));
    for (const figure of document.querySelectorAll(".figure")) {
      figure.setAttribute("data-prevent-swipe", "");
      figure.addEventListener("keydown", (event) => {
        if (event.key.startsWith("Page")) event.preventDefault();
        else event.stopPropagation();
      });
    }
  };

  const switchTheme = () => {
    const { dataset } = document.documentElement;
    dataset.theme = dataset.theme === "dark" ? "light" : "dark";
  };

  // A laboratory on a neighbouring slide would otherwise run unseen.
  const showOnlyThisLaboratory = () => {
    for (const lab of document.querySelectorAll(".nenkf-lab")) lab.hidden = !Reveal.getCurrentSlide().contains(lab);
  };

  const start = async () => {
    await document.fonts.load('1em "Source Sans 3"');
    await MathJax.startup.defaultPageReady();
    numberSteps();
    shareKeys();
    document.querySelectorAll(".nenkf-lab").forEach(fitLaboratory);
    await Reveal.initialize({
      width: 1280,
      height: 720,
      margin: 0.01,
      maxScale: 4,
      center: false,
      hash: true,
      slideNumber: "c/t",
      controls: matchMedia("(pointer: coarse)").matches,
      transition: "none",
      scrollActivationWidth: null,
      plugins: [RevealNotes],
    });
    Reveal.addKeyBinding({ keyCode: 84, key: "T", description: "Light or dark" }, switchTheme);
    Reveal.on("slidechanged", showOnlyThisLaboratory);
    showOnlyThisLaboratory();
  };

  window.MathJax = {
    options: { enableMenu: false },
    chtml: { matchFontHeight: false, scale: 1.08 },
    startup: { elements: [".math"], pageReady: start },
  };
}
