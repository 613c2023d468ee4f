import { ArrowLeftRight, Bookmark, Play, Plus, SlidersHorizontal } from 'lucide-react';
import { useRef, useState, type ReactNode } from 'react';
import { errorMessage, SysadmError } from '../../protocol/errors.js';
import { plural } from '../../protocol/format.js';
import { chooseToSend, openFetch } from '../files/transfer-dialogs.js';
import { openSavedEditor } from '../saved/saved-editor.js';
import { useApp } from '../state/app-state.js';
import { call } from '../state/call.js';
import { useStore } from '../state/store.js';
import { Button } from '../ui/button.js';
import { Banner } from '../ui/feedback.js';
import { Menu } from '../ui/menu.js';
import { attempt } from '../ui/toast.js';
import { compose, composition } from './composer-state.js';
import {
  blankStep,
  isScript,
  toJob,
  toStepDraft,
  wordRulesOf,
  type OptionsDraft,
  type StepDraft,
  type WordRules,
} from './draft.js';
import { countOptions, MannerSwitches, OptionsEditor, ScriptArguments } from './options-editor.js';
import { startRun } from './start-run.js';
import { StepsEditor } from './steps-editor.js';
import { TargetPicker } from './target-picker.js';
import { nameTargets, resolveTargets } from './targets.js';

/** Up and Down walk through earlier commands, and Down past the latest brings back what was being typed. */
function useRecall(rules: WordRules): { move(direction: 1 | -1): void; reset(): void } {
  const place = useRef<{ index: number; typed: StepDraft[] }>(undefined);

  async function move(direction: 1 | -1): Promise<void> {
    const walk = (place.current ??= { index: -1, typed: composition.get().steps });
    const index = (walk.index = Math.max(-1, walk.index + direction));
    const steps =
      index < 0 ? walk.typed : (await call('runs.recall', index))?.map((step) => toStepDraft(step, rules));
    if (place.current !== walk) return;
    if (steps) compose({ steps });
    else walk.index = Math.min(walk.index, index - 1);
  }

  return { move: (direction) => attempt(move(direction)), reset: () => (place.current = undefined) };
}

export function Composer(): ReactNode {
  const current = useStore(composition);
  const { targets, steps, options } = current;
  const machines = useApp((state) => state.machines);
  const chosen = resolveTargets(targets, machines);
  const rules = wordRulesOf(chosen);
  const optionCount = countOptions(options);
  const [showsOptions, setShowsOptions] = useState(optionCount > 0);
  /** A complaint stands only until something is changed. */
  const [problem, setProblem] = useState<{ text: string; about: typeof current }>();
  const recall = useRecall(rules);
  const isStarting = useRef(false);

  function setSteps(changed: StepDraft[]): void {
    recall.reset();
    compose({ steps: changed });
  }

  const setOptions = (changed: OptionsDraft): void => compose({ options: changed });

  async function submit(form: HTMLFormElement): Promise<void> {
    const job = toJob(steps, options, rules);
    if (chosen.length === 0) throw new SysadmError('invalid', 'Choose at least one machine.');
    form.querySelector('textarea')?.focus();
    await startRun(
      job,
      chosen.map(({ name }) => name),
      async () => {
        const input = options.input || undefined;
        const request = {
          ...job,
          stdin: input ? (true as const) : undefined,
          machineIds: chosen.map(({ id }) => id),
        };
        const runId = await call('runs.start', request, input);
        if (composition.get().steps !== steps) return runId;
        setSteps([blankStep]);
        // These belong to the one command.
        setOptions({ ...composition.get().options, input: '', scriptName: '', scriptArguments: '' });
        return runId;
      },
    );
  }

  function save(): void {
    const selector = nameTargets(targets, machines)
      .map(({ part }) => part)
      .join(',');
    openSavedEditor({ name: '', selector, steps, options });
  }

  return (
    <form
      className="composer"
      aria-label="New run"
      onSubmit={(event) => {
        event.preventDefault();
        if (isStarting.current) return;
        isStarting.current = true;
        submit(event.currentTarget)
          .catch((error: unknown) => setProblem({ text: errorMessage(error), about: current }))
          .finally(() => (isStarting.current = false));
      }}
    >
      <TargetPicker targets={targets} onChange={(changed) => compose({ targets: changed })} />
      <StepsEditor steps={steps} rules={rules} onChange={setSteps} onRecall={recall.move} />
      {isScript(steps) && <ScriptArguments options={options} onChange={setOptions} />}
      <div className="row indented composer-buttons">
        <Button kind="quiet" icon={Plus} onClick={() => setSteps([...steps, blankStep])}>
          Add step
        </Button>
        <Button
          kind="quiet"
          icon={SlidersHorizontal}
          aria-expanded={showsOptions}
          onClick={() => setShowsOptions(!showsOptions)}
        >
          Options {optionCount > 0 && <span className="pill">{optionCount} set</span>}
        </Button>
        <Button kind="quiet" icon={Bookmark} onClick={save}>
          Save…
        </Button>
        <Menu
          label="Files"
          trigger={
            <Button kind="quiet" icon={ArrowLeftRight}>
              Files
            </Button>
          }
          items={[
            { label: 'Send files…', onSelect: () => chooseToSend('files') },
            { label: 'Send a folder…', onSelect: () => chooseToSend('folder') },
            { label: 'Fetch a file or folder…', onSelect: openFetch },
          ]}
        />
        <span className="grow" />
        <MannerSwitches options={options} onChange={setOptions} />
        <Button type="submit" kind="primary" icon={Play}>
          {chosen.length > 1 ? `Run on ${plural(chosen.length, 'machine')}` : 'Run'}
        </Button>
      </div>
      {showsOptions && (
        <div className="indented">
          <OptionsEditor options={options} onChange={setOptions} takesInput />
        </div>
      )}
      {problem?.about === current && (
        <div className="indented">
          <Banner tone="bad">{problem.text}</Banner>
        </div>
      )}
    </form>
  );
}
