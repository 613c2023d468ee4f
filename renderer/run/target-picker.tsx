import { Check, ChevronDown, Layers, Plus, Tag, X } from 'lucide-react';
import { useState, type KeyboardEvent, type ReactNode } from 'react';
import type { Machine } from '../../client/types.js';
import { plural } from '../../protocol/format.js';
import { connectionLabels, machineLabel } from '../../protocol/run-wording.js';
import { openAddMachine } from '../machines/add-machine.js';
import { useApp, useStatus } from '../state/app-state.js';
import { Button } from '../ui/button.js';
import { SearchField } from '../ui/fields.js';
import { movedIndex, OptionList } from '../ui/option-list.js';
import { StateIcon } from '../ui/status.js';
import { defaultTargets } from './composer-state.js';
import { countTags, matchesWords, nameTargets, partLabel } from './targets.js';

const MAX_CHIPS = 6;
const LIST_ID = 'targets';

interface Props {
  targets: string[];
  onChange(targets: string[]): void;
}

interface Choice {
  target: string;
  label: string;
  note: string;
}

function MachineIcon({ machineId }: { machineId: string }): ReactNode {
  const { state } = useStatus(machineId);
  return <StateIcon state={state} label={connectionLabels[state]} />;
}

function TargetIcon({ target }: { target: string }): ReactNode {
  if (target === 'all') return <Layers aria-hidden />;
  return target.startsWith('tag:') ? <Tag aria-hidden /> : <MachineIcon machineId={target} />;
}

function choicesFor(machines: Machine[], search: string): Choice[] {
  const all = { target: 'all', label: partLabel('all'), note: plural(machines.length, 'machine') };
  const tags = countTags(machines).map(([tag, count]) => ({
    target: `tag:${tag}`,
    label: `tag:${tag}`,
    note: plural(count, 'machine'),
  }));
  const singles = machines.map(({ id, name, tags }) => ({
    target: id,
    label: machineLabel(name),
    note: tags.join(', '),
  }));
  return [
    ...[...(machines.length > 1 ? [all] : []), ...tags].filter(({ label }) => matchesWords(search, label)),
    ...singles.filter(({ label, note }) => matchesWords(search, label, note)),
  ];
}

function Chooser({ targets, onChange }: Props): ReactNode {
  const [search, setSearch] = useState('');
  const [active, setActive] = useState(0);
  const choices = choicesFor(
    useApp(({ machines }) => machines),
    search,
  );
  const isChosen = ({ target }: Choice): boolean => targets.includes(target);
  // The first choice takes the default's place: whoever picks a server does not mean their laptop too.
  const kept = targets === defaultTargets ? [] : targets;
  const onToggle = (choice: Choice): void =>
    onChange(
      isChosen(choice) ? targets.filter((target) => target !== choice.target) : [...kept, choice.target],
    );

  function onKeyDown(event: KeyboardEvent): void {
    const choice = choices[active];
    if (event.key.startsWith('Arrow')) setActive(movedIndex(event, active, choices.length) ?? active);
    if (event.key !== 'Enter') return;
    event.preventDefault();
    if (choice) onToggle(choice);
  }

  return (
    <>
      <SearchField
        label="Find a machine or tag"
        type="text"
        autoFocus
        aria-controls={choices.length > 0 ? LIST_ID : undefined}
        aria-activedescendant={choices.length > 0 ? `${LIST_ID}-${active}` : undefined}
        value={search}
        onChange={(text) => {
          setSearch(text);
          setActive(0);
        }}
        onKeyDown={onKeyDown}
      />
      {choices.length === 0 ? (
        <p className="loading">Nothing matches. Try fewer letters.</p>
      ) : (
        <OptionList
          id={LIST_ID}
          label="Machines and tags"
          items={choices}
          rowHeight={30}
          active={active}
          onActive={setActive}
          multiple={{ isChosen, onToggle }}
        >
          {({ target, label, note }) => (
            <>
              <span className="tick">
                <Check aria-hidden />
              </span>
              <TargetIcon target={target} />
              <span className="clip grow">{label}</span>
              <span className="clip muted small">{note}</span>
            </>
          )}
        </OptionList>
      )}
      <div className="row spread">
        <Button kind="quiet" icon={Plus} onClick={() => openAddMachine((machine) => onChange([machine.id]))}>
          Add machine
        </Button>
        <Button kind="quiet" onClick={() => onChange([])}>
          Clear
        </Button>
      </div>
    </>
  );
}

export function TargetPicker({ targets, onChange }: Props): ReactNode {
  const named = nameTargets(
    targets,
    useApp(({ machines }) => machines),
  );
  const [isOpen, setOpen] = useState(false);
  return (
    <div className="step" role="group" aria-labelledby="targets-label">
      <span id="targets-label" className="label">
        Run on
      </span>
      <div className="row wrap targets">
        {/* First, so that the list stays put while chips come and go. */}
        <Button popoverTarget="target-chooser" aria-expanded={isOpen}>
          Choose machines <ChevronDown aria-hidden />
        </Button>
        <div id="target-chooser" popover="auto" onToggle={({ newState }) => setOpen(newState === 'open')}>
          {isOpen && <Chooser targets={targets} onChange={onChange} />}
        </div>
        {named.slice(0, MAX_CHIPS).map(({ target, part }) => (
          <span key={target} className="chip">
            <TargetIcon target={target} />
            <span className="clip">{partLabel(part)}</span>
            <button
              type="button"
              aria-label={`Leave out ${partLabel(part)}`}
              onClick={() => onChange(targets.filter((other) => other !== target))}
            >
              <X aria-hidden />
            </button>
          </span>
        ))}
        {named.length > MAX_CHIPS && <span className="muted">and {named.length - MAX_CHIPS} more</span>}
      </div>
    </div>
  );
}
